// Package sample gives tests a state of the groups without a server.
package sample

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/admin/memory"
	"ldapd/internal/config"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/indexer"
	"ldapd/internal/lab"
)

// State loads an export that is laid out like the example directory, with some [[group]] tables.
func State(t *testing.T, ldif, tables string) *groups.State {
	t.Helper()
	entries, err := memory.ParseLDIF(ldif)
	require.NoError(t, err)
	export := memory.New(entries)
	text := fmt.Sprintf("[users]\nbase = %q\nfilter = '(objectClass=inetOrgPerson)'\n[groups]\nbase = %q\nsyntax = 'ldap'\n", lab.People, lab.VirtualBase)
	cfg, err := config.ParseFor(config.ToReadLDIF, "ldapd.toml", text+tables)
	require.NoError(t, err)
	index, err := indexer.New(cfg, export.Profile(), indexer.Options{})
	require.NoError(t, err)
	require.NoError(t, index.Fill(t.Context(), export.Search))
	return index.State()
}
