"""The book's side of Kafka. Nothing here needs a broker's client to run."""
