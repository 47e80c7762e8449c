FROM python:3.11-slim AS build
WORKDIR /src
COPY . .
RUN python -m venv /opt/loanlife && /opt/loanlife/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim
RUN useradd --create-home --uid 10001 loanlife && install -d -o loanlife -m 700 /home/loanlife/.config
COPY --from=build /opt/loanlife /opt/loanlife
COPY examples /opt/examples
ENV PATH=/opt/loanlife/bin:$PATH
USER 10001
WORKDIR /home/loanlife
CMD ["loanlife", "worker"]
