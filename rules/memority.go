package rules

import "ldapd/rules/internal/memority"

func init() { languages["memority"] = language{memority.Parse, memority.Print} }
