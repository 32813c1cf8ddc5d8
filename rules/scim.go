package rules

import "ldapd/rules/internal/scim"

func init() { languages["scim"] = language{scim.Parse, scim.Print} }
