// A certified OpenID provider on a free port of loopback: node provider.js PEOPLE.json REDIRECT_URI...
// Its sign-in form takes any password. A person's claims are read from the file at each request.
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import Provider from "oidc-provider";

const [people, ...redirect_uris] = process.argv.slice(2);
const server = createServer().listen(0, "127.0.0.1", () => {
  const issuer = `http://127.0.0.1:${server.address().port}`;
  const provider = new Provider(issuer, {
    clients: [{ client_id: "loanlife", client_secret: "the-clients-secret", redirect_uris }],
    claims: { openid: ["sub"], profile: ["preferred_username", "realm_access", "branches"] },
    pkce: { required: () => true },
    findAccount: (_, sub) => ({
      accountId: sub,
      claims: () => ({ sub, ...JSON.parse(readFileSync(people, "utf8"))[sub] }),
    }),
  });
  server.on("request", provider.callback());
  console.log(`listening at ${issuer}`);
});
