package rules

import (
	"ldapd/rules/internal/cybozu"
	"ldapd/rules/internal/entra"
	"ldapd/rules/internal/knox"
	"ldapd/rules/internal/ldap"
	"ldapd/rules/internal/memority"
	"ldapd/rules/internal/powershell"
	"ldapd/rules/internal/scim"
	"ldapd/rules/internal/tree"
	"ldapd/rules/internal/veza"
)

type language struct {
	parse func(text string) (*tree.Rule, error)
	print func(rule *tree.Rule) string
}

var languages = map[string]language{
	"cybozu":     {cybozu.Parse, cybozu.Print},
	"entra":      {entra.Parse, entra.Print},
	"knox":       {knox.Parse, knox.Print},
	"ldap":       {ldap.Parse, ldap.Print},
	"memority":   {memority.Parse, memority.Print},
	"powershell": {powershell.Parse, powershell.Print},
	"scim":       {scim.Parse, scim.Print},
	"veza":       {veza.Parse, veza.Print},
}
