package rules

import "ldapd/rules/internal/cybozu"

func init() { languages["cybozu"] = language{cybozu.Parse, cybozu.Print} }
