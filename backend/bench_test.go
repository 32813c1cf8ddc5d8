package backend

import (
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/common/directory"
	"ldapd/internal/lab"
)

// BenchmarkLoad compares a load through the entry tap with one decoded by go-ldap.
func BenchmarkLoad(b *testing.B) {
	slapd := lab.StartSlapd(b, lab.SlapdOptions{LDIF: lab.Company{Users: 20000}.LDIF()})
	query := everyPerson
	query.Attributes = []string{"uid", "title", "l", "departmentNumber", "entryUUID"}

	b.Run("tap", func(b *testing.B) {
		s := connected(b, serviceUpstream(b, Options{}, slapd.URL()))
		b.ReportAllocs()
		for b.Loop() {
			require.NoError(b, s.Search(b.Context(), query, func(*directory.Entry) error { return nil }))
		}
	})
	b.Run("go-ldap", func(b *testing.B) {
		c := slapd.Dial(b, lab.Service)
		b.ReportAllocs()
		for b.Loop() {
			_, err := c.SearchWithPaging(newRequest(query), defaultPageSize)
			require.NoError(b, err)
		}
	})
}
