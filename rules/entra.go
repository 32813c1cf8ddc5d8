package rules

import "ldapd/rules/internal/entra"

func init() { languages["entra"] = language{entra.Parse, entra.Print} }
