"""Lists a user's groups with python-ldap3, which checks every name against the schema that it reads first."""
import sys

import ldap3
from ldap3.utils.conv import escape_filter_chars

url, name, password = sys.argv[1:]
conn = ldap3.Connection(ldap3.Server(url, get_info=ldap3.ALL), name, password, auto_bind=True, auto_referrals=False)
base = conn.server.info.other["defaultNamingContext"][0]
conn.search(base, "(sAMAccountName=%s)" % name.split("\\")[1])
user = escape_filter_chars(conn.entries[0].entry_dn)
conn.search(base, "(&(objectClass=group)(member=%s))" % user, attributes=["cn", "member", "objectSid", "objectGUID", "whenChanged"])
for group in sorted(conn.entries, key=lambda entry: entry.cn.value):
    print(group.cn.value, len(group.member), group.objectSid.value.startswith("S-1-5-21-") and group.whenChanged.value.year > 2000)
