package cybozu_test

import (
	"testing"

	"ldapd/rules/internal/cybozu"
	"ldapd/rules/internal/ruletest"
)

const company = `dn: ou=people,dc=example,dc=com
objectClass: organizationalUnit
ou: people

dn: ou=sales00,ou=people,dc=example,dc=com
objectClass: organizationalUnit
ou: sales00

dn: ou=sales01,ou=sales00,ou=people,dc=example,dc=com
objectClass: organizationalUnit
ou: sales01

dn: ou=sales02,ou=people,dc=example,dc=com
objectClass: organizationalUnit
ou: sales02

dn: uid=sato,ou=people,dc=example,dc=com
objectClass: inetOrgPerson
uid: sato
title: Manager01

dn: uid=ito,ou=sales00,ou=people,dc=example,dc=com
objectClass: inetOrgPerson
uid: ito
title: Manager01

dn: uid=kato,ou=sales00,ou=people,dc=example,dc=com
objectClass: inetOrgPerson
uid: kato
title: chief02

dn: uid=mori,ou=sales01,ou=sales00,ou=people,dc=example,dc=com
objectClass: inetOrgPerson
uid: mori
title: Manager01

dn: uid=ono,ou=sales02,ou=people,dc=example,dc=com
objectClass: inetOrgPerson
uid: ono
title: Manager01

dn: uid=ueda,ou=sales02,ou=people,dc=example,dc=com
objectClass: inetOrgPerson
uid: ueda
`

func TestVendorExamples(t *testing.T) {
	language := ruletest.Language{Syntax: "cybozu", Parse: cybozu.Parse, Print: cybozu.Print}
	language.Selects(t, ruletest.New(t, company), map[string]string{
		`title in ("Manager01")`:                               "ito mori ono sato",
		`title in ("Manager01", "chief02")`:                    "ito kato mori ono sato",
		`title = "no title"`:                                   "ueda",
		`organization in ("sales00")`:                          "ito kato",
		`organization <= "sales00" and title in ("Manager01")`: "ito mori",
		`title in ("Manager01") and organization in ("Sales00", "Sales01", "Sales02")`: "ito mori ono",
		`(organization in ("sales00") or user in ("sato")) and title in ("Manager01")`: "ito sato",
	})
}
