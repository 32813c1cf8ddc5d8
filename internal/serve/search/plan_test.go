package search

import (
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/lab"
	"ldapd/internal/lab/sample"
	"ldapd/internal/serve/overlay"
	"ldapd/internal/serve/sight"
	"ldapd/internal/serve/virtual"
)

func describe(sources []source) string {
	var steps []string
	for _, s := range sources {
		switch s := s.(type) {
		case *scan:
			steps = append(steps, fmt.Sprintf("scan %s, sifted: %t", s.filter, s.among != nil))
		case narrowing:
			steps = append(steps, fmt.Sprintf("narrow to %d terms, or else %s", len(s.trait.Filter().Children), describe([]source{s.otherwise})))
		case *named:
			steps = append(steps, fmt.Sprintf("name %d with %s", len(s.dns), s.filter))
		default:
			steps = append(steps, strings.TrimPrefix(fmt.Sprintf("%T", s), "search."))
		}
	}
	return strings.Join(steps, "; ")
}

func TestPlans(t *testing.T) {
	var tables string
	company := lab.Company{Users: 3000}
	for name, rule := range map[string]string{"half": "(|(uid=*0)(uid=*2)(uid=*4)(uid=*6)(uid=*8))", "titles": "(title=title1*)", "dept7": "(|(uid=*007)(uid=*107)(uid=*207)(uid=*307)(uid=*407))"} {
		tables += fmt.Sprintf("[[group]]\nname = %q\nrule = %q\n", name, rule)
	}
	state := sample.State(t, company.LDIF(), tables)
	tree := virtual.NewCatalog(state.Profile(), virtual.Options{}).Tree(state)
	const half, dept = "(memberOf=cn=half," + lab.VirtualBase + ")", "(memberOf=cn=dept7," + lab.VirtualBase + ")"
	for _, c := range []struct{ base, filter, want string }{
		{lab.People, "(title=title1)", "scan (title=title1), sifted: false"},
		{lab.People, "(&(uid=x)" + half + ")", "lookUp"},
		{lab.People, half, "scan (objectClass=*), sifted: true"},
		{lab.People, "(memberOf=cn=titles," + lab.VirtualBase + ")", "narrow to 8 terms, or else name 1409 with (&)"},
		{lab.People, dept, "name 15 with (&)"},
		{lab.People, "(&(l=place1)" + dept + ")", "name 15 with (l=place1)"},
		{lab.People, "(&(l=place1*)" + half + ")", "scan (l=place1*), sifted: true"},
		{lab.People, "(&(sn=*)(!" + dept + "))", "scan (sn=*), sifted: true"},
		{lab.People, "(|(sn=a*)" + dept + ")", "scan (sn=a*), sifted: true; name 15 with (&)"},
		{lab.Suffix, "(cn=half)", "scan (cn=half), sifted: false; virtualSearch"},
		{lab.VirtualBase, "(cn=half)", "virtualSearch"},
	} {
		filter, err := directory.ParseFilter(c.filter)
		require.NoError(t, err)
		q := query{
			Search:  wire.Search{Base: c.base, Scope: directory.ScopeSubtree, Filter: filter, Attributes: []string{"cn"}},
			overlay: new(overlay.Cache).Overlay(tree, overlay.Limited, sight.NewCache(slog.Default()).Sight("", directory.DN{}, 0)),
		}
		q.read()
		require.True(t, q.overlay.Sight.Settled(q.takeFilterApart), "a plan asks the upstream nothing")
		assert.Equal(t, c.want, describe(q.plan(0)), c.filter)
	}
}
