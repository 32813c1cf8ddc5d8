package names

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"ldapd/internal/common/directory"
)

func TestMatch(t *testing.T) {
	for _, c := range []struct {
		typed, name string
		want        Fit
	}{
		{"Jonas Muller", "Jonas Müller", Whole},
		{"mueller", "Jonas Müller", Whole},
		{"Jonas Müller", "Jonas Muller", Whole},
		{"Becker, Tom", "Tom Becker", Whole},
		{"Anna Smith", "Anna M. Smith", Whole},
		{"lukasz obrien", "Łukasz O’Brien", Whole},
		{"ken", "Kenji Sato", Partial},
		{"花子", "山田花子", Partial},
		{"Anna Smyth", "Anna M. Smith", None},
		{"*", "Anna", None},
	} {
		var entry directory.Entry
		entry.Add("cn", c.name)
		assert.Equal(t, c.want, NewQuery(c.typed).Match(&entry), "%s for %s", c.typed, c.name)
	}
}
