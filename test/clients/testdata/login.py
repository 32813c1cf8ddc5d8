"""Logs people in with python-ldap3. See libraries_test.go."""
import ssl
import sys

import ldap3
from ldap3.utils.conv import escape_filter_chars

SUFFIX = "dc=example,dc=com"
APP = (f"cn=app,ou=services,{SUFFIX}", "app-secret")
url, authority, group, *pairs = sys.argv[1:]
server = ldap3.Server(url, get_info=ldap3.ALL, tls=ldap3.Tls(validate=ssl.CERT_REQUIRED, ca_certs_file=authority))
conn = ldap3.Connection(server, *APP, auto_bind=ldap3.AUTO_BIND_TLS_BEFORE_BIND)
# With the schema read, ldap3 refuses to send any name that the schema lacks.
assert "memberOf" in server.schema.attribute_types and SUFFIX in server.info.naming_contexts


def find(text, attributes=None):
    conn.search(SUFFIX, text, attributes=attributes)
    assert conn.result["result"] == 0, conn.result
    return conn.response


for login, password in zip(pairs[::2], pairs[1::2]):
    assert conn.rebind(*APP)
    [user] = find(f"(uid={login})", ["memberOf"])
    dn = user["dn"]
    if not conn.rebind(dn, password):
        print(login, "refused")
        continue
    assert conn.extend.standard.who_am_i().startswith("dn:")
    groups = f"(&(objectClass=groupOfNames)(member={escape_filter_chars(dn)}))"
    members = conn.extend.standard.paged_search(SUFFIX, f"(memberOf={group})", paged_size=5, generator=False)
    answers = {
        "memberOf": group in user["attributes"]["memberOf"],
        "filter": bool(find(f"(&(uid={login})(memberOf={group}))")),
        "search": group in [entry["dn"] for entry in find(groups, ["*", "+"])],
        "compare": conn.compare(group, "member", dn),
        "paged": dn in [entry["dn"] for entry in members],
    }
    print(login, *(f"{way}={str(answer).lower()}" for way, answer in answers.items()))
