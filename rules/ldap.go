package rules

import "ldapd/rules/internal/ldap"

func init() { languages["ldap"] = language{ldap.Parse, ldap.Print} }
