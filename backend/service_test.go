package backend

import (
	"cmp"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/common/directory"
	"ldapd/internal/lab"
)

var everyPerson = directory.Query{
	Base:       directory.MustDN(lab.People),
	Scope:      directory.ScopeSubtree,
	Filter:     directory.MustFilter("(objectClass=inetOrgPerson)"),
	Attributes: []string{"uid", "title"},
}

// serviceUpstream makes an Upstream that binds as the lab's service account, unless told otherwise.
func serviceUpstream(t testing.TB, options Options, urls ...string) *Upstream {
	t.Helper()
	options.URLs = urls
	options.BindDN = cmp.Or(options.BindDN, lab.Service.DN)
	options.Password = cmp.Or(options.Password, lab.Service.Password)
	u, err := New(options)
	require.NoError(t, err)
	t.Cleanup(u.Close)
	return u
}

func connected(t testing.TB, u *Upstream) *Server {
	t.Helper()
	s, err := u.Connect(t.Context())
	require.NoError(t, err)
	t.Cleanup(s.Close)
	return s
}

func collect(t *testing.T, s *Server, query directory.Query) (entries []*directory.Entry, err error) {
	err = s.Search(t.Context(), query, func(entry *directory.Entry) error {
		entries = append(entries, entry)
		return nil
	})
	return entries, err
}
