package rules

import "ldapd/rules/internal/veza"

func init() { languages["veza"] = language{veza.Parse, veza.Print} }
