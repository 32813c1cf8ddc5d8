package indexer_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/config"
	"ldapd/internal/index/indexer"
	"ldapd/internal/index/plan"
)

func TestNewReportsEveryFaultWithItsPlace(t *testing.T) {
	cfg := parseConfig(t,
		group("a", `group in ("b")`), group("b", `group not in ("cn=a,`+virtual+`")`),
		group("self", `group in ("SELF")`), group("fine", `group in ("a")`), group("typo", `title in ("x"`))
	_, err := indexer.New(cfg, nil, indexer.Options{})

	faults := config.Faults(err)
	require.Len(t, faults, 4)
	require.Contains(t, faults[0].Message, `"a" -> "b" -> "a"`)
	require.Contains(t, faults[2].Message, `"self" -> "self"`)
	require.Equal(t, "typo", faults[3].Group)
	require.Greater(t, faults[3].Line, faults[0].Line)
}

func TestAMisspeltAttributeInTheSettingsIsAnError(t *testing.T) {
	cfg := parseConfig(t, bosses)
	cfg.Organizations.From, cfg.Organizations.Code, cfg.Relations[0].Owner = []string{"dn", "seeAlos"}, "userPassword", "keeper"
	_, err := indexer.New(cfg, nil, indexer.Options{})
	require.NoError(t, err, "offline the schema is not known")

	_, err = indexer.New(cfg, newUpstream(false).profile, indexer.Options{})
	require.Len(t, config.Faults(err), 3)
	require.ErrorContains(t, err, `did you mean "seeAlso"?`)
}

func TestGroupsMayReferToLaterOnes(t *testing.T) {
	byID := group("by-id", `group in ("`+plan.UUID(key("cn=bosses,"+virtual)).String()+`")`)
	f := company(t).serve(group("staff", `group in ("sellers") and group not in ("bosses")`), byID, sellers, bosses)
	f.wantMembers("staff", "bob")
	f.report(f.set(ann, "title", "clerk"))
	f.wantMembers("staff", "ann bob")
	f.wantMembers("by-id", "dee")
}

func TestABrokenGroupBreaksThoseThatReferToIt(t *testing.T) {
	f := company(t).serve(
		group("broken", `group not in ("missing")`, `include = ["ann"]`),
		group("user", `title in ("boss") or group in ("broken")`),
		group("lacking", `group in ("missing") or title in ("boss")`),
		group("indirect", `group in ("lacking")`),
		group("negation", `group not in ("indirect")`), bosses)
	f.wantBroken("broken", "missing")
	f.wantBroken("user", "broken")
	f.wantMembers("indirect", "ann dee")
	f.wantBroken("negation", "indirect")
	f.wantMembers("bosses", "ann dee")

	f.report(f.addGroup("cn=missing,"+stored, ann, bob))
	f.wantMembers("user", "ann cyd dee")
	f.wantMembers("negation", "cyd")
}

func TestANameThatTwoGroupsShareIsAnError(t *testing.T) {
	f := company(t)
	f.addGroup("cn=bosses,"+stored, bob)
	f.serve(bosses, group("vague", `group in ("bosses")`), group("exact", `group in ("cn=bosses,`+stored+`")`))
	f.wantBroken("vague", "cn=bosses,"+stored)
	f.wantMembers("exact", "bob")
}

func TestAnUnreadableValueIsAdmittedByNoRuleThatDependsOnIt(t *testing.T) {
	f := company(t)
	f.set(ann, "employeeNumber", "7")
	f.set(bob, "employeeNumber", "seven")
	f.serve(group("senior", `level >= 5`), group("junior", `group not in ("senior")`))
	f.wantMembers("senior", "ann")
	f.wantMembers("junior", "cyd dee")
	require.Regexp(t, `^warning senior rule: .*seven`, problems(f.index.State()))
	require.Contains(t, f.log.String(), "seven")

	f.report(f.set(bob, "employeeNumber", "1"))
	f.wantMembers("junior", "bob cyd dee")
}

func TestExcludeWinsOverIncludeAndTheRule(t *testing.T) {
	f := company(t).serve(
		group("amended", `title in ("boss")`, `include = ["BOB", "cyd", "eve"]`, `exclude = ["`+cyd+`", "dee"]`),
		group("listed", "", `include = ["`+dee+`"]`),
		group("rest", `group not in ("amended")`))
	f.wantMembers("amended", "ann bob")
	f.wantMembers("listed", "dee")
	require.Equal(t, "warning amended include: \"cyd\" is in exclude too, which wins\n"+
		"warning amended include: \"eve\" is nobody's login or DN\n", problems(f.index.State()))

	f.report(f.addUser("eve", legal), f.set(ann, "uid", "ann", "dee"))
	f.wantMembers("amended", "bob eve")
	f.wantMembers("rest", "ann cyd dee")
}

func TestExpectationsAreCheckedAndChangeNothing(t *testing.T) {
	f := company(t).serve(group("bosses", `title in ("boss")`, `expect_in = ["ann", "bob", "zed"]`, `expect_out = ["cyd", "dee", "yan"]`))
	f.wantMembers("bosses", "ann dee")
	require.Equal(t, `error bosses expect_in: "bob" is expected in the group, but is not a member
error bosses expect_in: "zed" is nobody's login or DN
error bosses expect_out: "dee" is expected outside the group, but is a member
warning bosses expect_out: "yan" is nobody's login or DN
`, problems(f.index.State()))
}
