package judge

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// unfitFor389 finds the terms that are left out: those for which 389 refuses the whole search, matches by sound or
// departs from three-valued logic, and an ordering of DNs, which version 2.3.1 does not survive.
var unfitFor389 = regexp.MustCompile(`\((&|\||:[^()]*|memberOf(>=|~=|:)[^()]*|(entryUUID|exBirthDate|userPassword)=[^()]*)\)`)

// withoutNegatedOr turns each "or" below a negation into an "and", since version 2.3.1 misjudges them.
func withoutNegatedOr(filter string) string {
	text, open := []byte(filter), []byte(nil)
	for i, c := range text {
		switch c {
		case '(':
			if text[i+1] == '|' && slices.Contains(open, '!') {
				text[i+1] = '&'
			}
			open = append(open, text[i+1])
		case ')':
			open = open[:len(open)-1]
		}
	}
	return string(text)
}

func fitFor389(search probe.Search, twin *probe.Conn) probe.Search {
	search.Filter, search.Scope = unfitFor389.ReplaceAllString(search.Filter, "(nsAccountLock=TRUE)"), min(search.Scope, probe.Sub)
	search.Filter = withoutNegatedOr(search.Filter)
	search.Filter = strings.ReplaceAll(search.Filter, "(|(cn>=m))", "(cn>=m)") // which version 2.3.1 answers with nothing
	if twin.Do(probe.Read(search.Base, "1.1")).Code != 0 {
		// At a missing base, a paged search succeeds, and the matched DN is spelt as in the request.
		search.Page, search.Base = 0, strings.ToLower(strings.ReplaceAll(search.Base, ", ", ","))
	}
	return search
}

func TestRandomRequestsOn389(t *testing.T) {
	t.Parallel()
	groups := lab.ExampleGroups(t)
	upstream := lab.StartDirsrv(t, lab.DirsrvOptions{})
	stored := lab.StartDirsrv(t, lab.DirsrvOptions{Groups: groups})
	ldapd := lab.StartLdapd(t, lab.Config{URLs: []string{upstream.URL()}, Groups: groups}.TOML(t))
	identities := []lab.Account{lab.App, lab.U005, lab.U003, lab.Admin, lab.Anonymous}
	admin := probe.Dial(t, stored.Addr, lab.Admin)
	var clients []*probe.Judge
	for _, who := range identities {
		clients = append(clients, probe.DialBoth(t, ldapd.Addr, stored.Addr, who))
	}
	words := newVocabulary(t, lab.VirtualBase)
	all := words.requests()
	// In a compare, 389 takes a DN almost as it is spelt.
	plain := func(dn string) bool {
		return !strings.Contains(dn, ", ") && !strings.Contains(dn, `\`) && !strings.Contains(dn, "  ")
	}
	words.people, words.groups = words.people.Filter(plain), words.groups.Filter(plain)
	all["compares"] = words.compares()
	for name, requests := range all {
		t.Run(name, rapid.MakeCheck(func(t *rapid.T) {
			i, request := rapid.IntRange(0, len(clients)-1).Draw(t, "identity"), requests.Draw(t, "request")
			if search, ok := request.(probe.Search); ok {
				request = fitFor389(search, admin)
			} else if identities[i] == lab.Anonymous {
				i = 0 // 389 calls an anonymous compare at a missing entry a success
			}
			_, err := clients[i].Try(request)
			require.NoError(t, err, "bound as %q", identities[i].DN)
		}))
	}
}
