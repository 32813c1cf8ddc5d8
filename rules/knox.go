package rules

import "ldapd/rules/internal/knox"

func init() { languages["knox"] = language{knox.Parse, knox.Print} }
