package indexer_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/common/directory"
	"ldapd/internal/config"
	"ldapd/internal/index/indexer"
	"ldapd/internal/index/inspect"
	"ldapd/internal/index/plan"
	"ldapd/rules"
)

func TestPreviewChangesNothing(t *testing.T) {
	s := company(t).serve(bosses, perDepartment, group("staff", `group not in ("bosses")`), inOuter).index.State()
	before := describe(t, s)

	preview, err := inspect.Try(t.Context(), s, config.Group{Syntax: "cybozu", Rule: `organization <= "sales" and group in ("staff", "dept-blue")`})
	require.NoError(t, err)
	require.Equal(t, "bob", names(s, preview.Groups[0].Members))
	require.Equal(t, []directory.Key{key(sales), key(tokyo)}, preview.SelectedUnits(preview.Groups[0]))
	require.Equal(t, "the rule is false", preview.Explain(preview.Groups[0], s.Find("ann")[0]).Reason)

	preview, err = inspect.Try(t.Context(), s, config.Group{Name: "dept-{value}", ForEach: "title"})
	require.NoError(t, err)
	require.Equal(t, "dept-clerk", preview.Groups[1].Name)

	preview, err = inspect.Try(t.Context(), s, config.Group{Syntax: "cybozu", Rule: `group not in ("missing")`})
	require.NoError(t, err)
	require.ErrorContains(t, preview.Problems[0].Err, "missing")
	require.Equal(t, before, describe(t, s))
}

func TestPreviewNeverGuessesAtDataThatIsNotLoaded(t *testing.T) {
	for rule, want := range map[string]string{
		`dept not in ("red")`:           "cyd dee",
		`manager.title not in ("boss")`: "ann cyd",
		`group not in ("outer")`:        "bob cyd dee",
	} {
		f := company(t)
		f.addGroup(outer, ann)
		probe := config.Group{Syntax: "cybozu", Rule: rule}
		_, err := inspect.Try(t.Context(), f.serve(bosses).index.State(), probe)
		require.ErrorIs(t, err, plan.ErrNotLoaded, rule)

		s := f.load(indexer.Options{Probes: []config.Group{probe}}, bosses).State()
		preview, err := inspect.Try(t.Context(), s, probe)
		require.NoError(t, err)
		require.Equal(t, want, names(s, preview.Groups[0].Members))
		require.Equal(t, 1, s.GroupCount())
	}
}

func TestExplainNamesWhatDecided(t *testing.T) {
	f := company(t)
	f.add("cn=phone,"+suffix, "objectClass: device")
	f.set(cyd, "employeeNumber", "seven")
	s := f.serve(
		group("amended", `title in ("boss")`, `include = ["bob"]`, `exclude = ["dee"]`),
		group("senior", `level >= 5`), group("broken", `group not in ("missing")`),
		group("boss-{value}", `title in ("boss")`, `for_each = "dept"`)).index.State()

	for _, c := range []struct{ group, subject, reason string }{
		{"amended", "ann", "the rule is true"},
		{"amended", "bob", "listed in include"},
		{"amended", "dee", "listed in exclude"},
		{"amended", "cn=phone," + suffix, "not among the users"},
		{"senior", "cyd", "cannot be read"},
		{"broken", "ann", "cannot be evaluated"},
		{"boss-red", "bob", `their dept is "red", and the rule is false`},
		{"boss-red", "cyd", `the group is for dept "red", and theirs is ["blue"]`},
	} {
		require.Contains(t, inspect.Explain(s, f.group(c.group), s.Find(c.subject)[0]).Reason, c.reason)
	}
	excluded := inspect.Explain(s, f.group("amended"), s.Find("dee")[0])
	require.False(t, excluded.Member)
	require.Equal(t, rules.True, excluded.Rule.Truth)
}
