package overlay

import (
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/lab"
	"ldapd/internal/lab/sample"
	"ldapd/internal/serve/sight"
	"ldapd/internal/serve/virtual"
)

// alice and carol are admins, and bob is a clerk. vpn stores alice and bob.
const (
	alice, bob, carol = "uid=alice," + lab.People, "uid=bob," + lab.People, "uid=carol," + lab.People
	admins, vpn       = "cn=admins," + lab.VirtualBase, "cn=vpn," + lab.RealBase
)

func newOverlay(t *testing.T, access Access) Overlay {
	ldif := fmt.Sprintf("dn: %s\nobjectClass: domain\n\ndn: %s\nobjectClass: organizationalUnit\n\n", lab.Suffix, lab.People) +
		fmt.Sprintf("dn: %s\nobjectClass: groupOfNames\ncn: vpn\nmember: %s\nmember: %s\n\n", vpn, alice, bob)
	for _, person := range [][3]string{{"alice", "Admin", "memberOf: " + vpn + "\n"}, {"bob", "Clerk", "memberOf: " + vpn + "\n"}, {"carol", "Admin"}} {
		ldif += fmt.Sprintf("dn: uid=%s,%s\nobjectClass: inetOrgPerson\nuid: %[1]s\ntitle: %[3]s\n%[4]s\n", person[0], lab.People, person[1], person[2])
	}
	const rule = "syntax = 'ldap'\nrule = '(title=Admin)'\n"
	state := sample.State(t, ldif, "[[group]]\nname = 'admins'\n"+rule+"[[group]]\nadopt = '"+vpn+"'\n"+rule)
	tree := virtual.NewCatalog(state.Profile(), virtual.Options{}).Tree(state)
	return new(Cache).Overlay(tree, access, sight.NewCache(slog.New(slog.DiscardHandler)).Sight("app", directory.DN{}, time.Minute))
}

// settle stands in for an upstream that allows all but what names the hidden, and returns how many questions it got.
func settle(o Overlay, hidden string, compute func()) (asked int) {
	for !o.Sight.Settled(compute) {
		for _, q := range o.Sight.Open() {
			asked++
			o.Sight.Learn(q, q.Kind != sight.Withholds && q.DN.String() != hidden && (q.Value == "" || q.Value != hidden))
		}
	}
	return asked
}

func key(dn string) directory.Key { return directory.MustDN(dn).Key() }

func parse(t *testing.T, text string) directory.Filter {
	f, err := directory.ParseFilter(text)
	require.NoError(t, err)
	return f
}

func TestTheValuesOfAVirtualGroup(t *testing.T) {
	for access, want := range map[Access][]string{Trusted: {alice, carol}, Limited: {alice}} {
		o := newOverlay(t, access)
		var members []string
		read := func() { members, _ = o.Virtual(o.Nearest(key(admins)), o.Tree.Want(&wire.Search{})).Ranged("member") }
		settle(o, carol, read)
		assert.ElementsMatch(t, want, members)
		assert.Zero(t, settle(o, carol, read), "answers are remembered")
	}
	assert.Nil(t, newOverlay(t, Denied).Nearest(key(admins)))
}

func TestAQuestionWithoutAnAnswerShowsNothing(t *testing.T) {
	o := newOverlay(t, Limited)
	members, _ := o.Virtual(o.Nearest(key(admins)), o.Tree.Want(&wire.Search{})).Ranged("member")
	assert.Empty(t, members)
}

func TestTheTruthOfATermOnAVirtualGroup(t *testing.T) {
	for _, c := range []struct {
		filter, hidden string
		want           bool
	}{
		{"(member=" + carol + ")", "", true}, {"(member=" + carol + ")", carol, false}, {"(member=*)", carol, true},
		{"(!(member=" + carol + "))", carol, false}, {"(!(member=" + bob + "))", bob, false}, {"(!(member=" + bob + "))", carol, true},
		{"(!(member=uid=nobody))", "", true}, {"(!(member=uid=nobody))", carol, false},
	} {
		o := newOverlay(t, Limited)
		var found []*virtual.Entry
		settle(o, c.hidden, func() { found = o.Matching(t.Context(), []*virtual.Entry{o.Nearest(key(admins))}, parse(t, c.filter)) })
		assert.Equal(t, c.want, len(found) == 1, "%s, with %q hidden", c.filter, c.hidden)
	}
}

func TestTheTruthOfATermOnMemberOf(t *testing.T) {
	for access, want := range map[Access]string{Limited: "alice carol; bob", Denied: "; "} {
		o, passing := newOverlay(t, access), [2][]string{}
		for i, filter := range []string{"(memberOf=" + admins + ")", "(!(memberOf=" + admins + "))"} {
			for _, dn := range []string{alice, bob, carol} {
				if remainder, _ := o.Split(parse(t, filter)).For(o.Tree.MemberID(key(dn))); remainder.IsTrue() {
					passing[i] = append(passing[i], key(dn).FirstValue())
				}
			}
		}
		assert.Equal(t, want, strings.Join(passing[0], " ")+"; "+strings.Join(passing[1], " "))
	}
}

func TestTheValuesOfARealEntry(t *testing.T) {
	for _, c := range []struct {
		dn, attribute, hidden string
		sent, want            []string
	}{
		{vpn, "member", "", []string{alice, bob}, []string{alice, carol}},
		{vpn, "member", carol, []string{alice, bob}, []string{alice}},
		{vpn, "member", vpn, nil, nil},
		{bob, "memberOf", "", []string{vpn}, nil},
		{alice, "memberOf", "", []string{vpn}, []string{vpn, admins}},
		{carol, "memberOf", "", nil, []string{vpn, admins}},
		{carol, "memberOf", vpn, nil, []string{admins}},
	} {
		o, e := newOverlay(t, Limited), wire.Entry{DN: []byte(c.dn)}
		if c.sent != nil {
			e.Attributes = wire.AppendAttribute(nil, c.attribute, c.sent)
		}
		selection := o.Select(&wire.Search{Attributes: []string{c.attribute}}, "")
		var got []string
		settle(o, c.hidden, func() { got, _ = o.Entry(NewReal(e), &selection, new([]byte)).Ranged(c.attribute) })
		assert.ElementsMatch(t, c.want, got, "%+v", c)
	}
}
