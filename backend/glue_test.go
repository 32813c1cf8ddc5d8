package backend

import (
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/lab"
)

func TestAFullPageDoesNotShortenTheNextSearch(t *testing.T) {
	t.Parallel()
	slapd := lab.StartSlapd(t, lab.SlapdOptions{Subordinates: []lab.Database{{Suffix: "ou=europe," + lab.People}}})
	upstream := serviceUpstream(t, Options{PageSize: 1}, slapd.URL())
	// The first is in the subordinate database, and the second above it.
	filters := []directory.Filter{directory.Equal("uid", "u005"), directory.Equal("uid", "sato")}

	server := connected(t, upstream)
	for _, filter := range filters {
		query := everyPerson
		query.Filter = filter
		entries, err := collect(t, server, query)
		require.NoError(t, err)
		require.Len(t, entries, 1, "the service account's %s", filter)
	}

	for _, clients := range [][][]directory.Filter{{filters}, {filters[:1], filters[1:]}} {
		for _, searches := range clients {
			client := upstream.NewClient()
			_, err := client.Bind(t.Context(), &wire.Bind{Name: lab.App.DN, Password: lab.App.Password})
			require.NoError(t, err)
			for _, filter := range searches {
				require.Equal(t, 1, firstPage(t, client, filter), "a client's %s", filter)
			}
			client.Close()
		}
	}
}

func firstPage(t *testing.T, client *Client, filter directory.Filter) (entries int) {
	search := wire.Search{Base: lab.People, Scope: directory.ScopeSubtree, Filter: filter, Controls: wire.Controls{wire.Page{Size: 1}.Control(false)}}
	_, err := client.Exchange(t.Context(), search.Message(), wire.EntryFunc(func(wire.Entry) error {
		entries++
		return nil
	}))
	require.NoError(t, err)
	return entries
}
