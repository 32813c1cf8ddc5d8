package probe

import (
	"fmt"
	"slices"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"ldapd/internal/lab"
)

// Twins are ldapd in front of a slapd, and a second slapd that stores the groups which ldapd computes.
type Twins struct {
	Ldapd            *lab.Ldapd
	Upstream, Stored *lab.Slapd
	config           lab.Config
}

// StartTwins starts all three. The options' Groups, by default the example's, become ldapd's rules.
func StartTwins(t lab.T, options lab.SlapdOptions) Twins {
	t.Helper()
	if options.Groups == nil {
		options.Groups = lab.ExampleGroups(t)
	}
	stored := options
	stored.WithoutMemberOf = false
	twins := Twins{Stored: lab.StartSlapd(t, stored)}
	config := lab.Config{GroupsBase: options.GroupsBase, Groups: options.Groups}
	config.GroupSettings = fmt.Sprintf("unique_members = %t", options.UniqueMembers)
	options.Groups = nil
	twins.Upstream = lab.StartSlapd(t, options)
	config.URLs = []string{twins.Upstream.URL()}
	twins.Ldapd = lab.StartLdapdTLS(t, config.TOML(t), options.TLS)
	twins.config = config
	return twins
}

// Trusting returns the twins with another ldapd, which shows every account whole lists. So does the stored twin, even
// to one from whom it hides some of the members' entries.
func (tw Twins) Trusting(t lab.T) Twins {
	t.Helper()
	tw.config.GroupSettings += fmt.Sprintf("\nreaders = [%q]", lab.Suffix)
	tw.Ldapd = lab.StartLdapd(t, tw.config.TOML(t))
	return tw
}

// A Judge is one client connected to both twins.
type Judge struct {
	t             lab.T
	ldapd, stored *Conn
	storedAddr    string

	// Admin reads the stored twin without limits.
	Admin lab.Account
	// AbsentIsFalse takes a compare's "no such attribute" for false.
	AbsentIsFalse bool
	// Glued is for several databases of slapd, whose paging goes wrong after a page that is just full. The twin then
	// answers in one piece, and the upstream's 53 after the last entry is overlooked.
	Glued bool
}

// Dial connects to ldapd and to the slapd that stores the groups.
func (tw Twins) Dial(t lab.T, who lab.Account) *Judge {
	t.Helper()
	return DialBoth(t, tw.Ldapd.Addr, tw.Stored.Addr, who)
}

// DialBoth connects to ldapd and to a server of any kind that stores the groups.
func DialBoth(t lab.T, ldapd, stored string, who lab.Account) *Judge {
	t.Helper()
	return &Judge{t: t, ldapd: Dial(t, ldapd, who), stored: Dial(t, stored, who), storedAddr: stored, Admin: lab.Admin}
}

// Close hangs up on both.
func (j *Judge) Close() {
	j.ldapd.Close()
	j.stored.Close()
}

// Do sends a request to both, and returns ldapd's answer if they agree. If not, the test fails.
func (j *Judge) Do(request Request) Answer {
	j.t.Helper()
	answer, err := j.Try(request)
	if err != nil {
		j.t.Fatalf("%v", err)
	}
	return answer
}

// Try is Do, with a disagreement as an error.
func (j *Judge) Try(request Request) (Answer, error) {
	j.t.Helper()
	want, got := j.ask(request)
	missing, extra := surplus(want.lines(), got.lines()), surplus(got.lines(), want.lines())
	if search, ok := request.(Search); ok && want.Code == ldap.LDAPResultSizeLimitExceeded {
		// Which entries fit under a limit is the server's choice, among those that match.
		missing, extra = nil, surplus(got.lines(), j.unlimited(search).lines())
	}
	if search, ok := request.(Search); ok && search.isSorted() && !slices.Equal(want.Names(), got.Names()) {
		missing, extra = want.Names(), got.Names()
	}
	if want.summary() == got.summary() && len(missing)+len(extra) == 0 {
		return got, nil
	}
	return got, fmt.Errorf("ldapd and its twin differ on %.1000s\n  twin:  %s %q\n  ldapd: %s %q\n  missing: %s\n  extra: %s",
		fmt.Sprintf("%+v", request), want.summary(), want.Diagnostic, got.summary(), got.Diagnostic, firstFew(missing), firstFew(extra))
}

// ask returns both answers, without the habits of the twin that are to be overlooked.
func (j *Judge) ask(request Request) (want, got Answer) {
	j.t.Helper()
	got = j.ldapd.Do(request)
	if search, ok := request.(Search); ok && search.Page > 0 && j.Glued {
		if got.Code == ldap.LDAPResultUnwillingToPerform && len(got.Entries) > 0 {
			got.Code = ldap.LDAPResultSuccess
		}
		request = search.Paged(0)
	}
	want = j.stored.Do(request)
	for _, answer := range []*Answer{&want, &got} {
		if j.AbsentIsFalse && answer.Code == ldap.LDAPResultNoSuchAttribute {
			answer.Code = ldap.LDAPResultCompareFalse
		}
	}
	return want, got
}

func (s Search) isSorted() bool {
	return slices.ContainsFunc(s.Controls, func(c Control) bool { return c.Critical && c.OID == ldap.ControlTypeServerSideSorting })
}

// unlimited returns all that a search matches: as the client sees it, or if even paging is capped, as the administrator does.
func (j *Judge) unlimited(search Search) Answer {
	j.t.Helper()
	search.Size, search.Controls = 0, slices.DeleteFunc(slices.Clone(search.Controls), func(c Control) bool { return c.OID == ldap.ControlTypeVLVRequest })
	if answer := j.stored.Do(search.Paged(500)); answer.Code == ldap.LDAPResultSuccess {
		return answer
	}
	return Dial(j.t, j.storedAddr, j.Admin).Do(search.Paged(0))
}

// summary leaves out the diagnostic and the paging cookie, which are each server's own.
func (a Answer) summary() string {
	return fmt.Sprintf("result %d, %d entries, matched DN %q, referral %q, value %q, controls %q",
		a.Code, len(a.Entries), a.MatchedDN, a.Referral, a.Value, Facts(a.Controls))
}

// Operational attributes that tell one server's history from another's.
var historical = []string{
	"nsUniqueId", "entryid", "parentid", "dsEntryDN", "numSubordinates",
	"objectGUID", "objectSid", "whenCreated", "whenChanged", "uSNCreated", "uSNChanged", "pwdLastSet", "lastLogonTimestamp",
	"entryUUID", "entryCSN", "creatorsName", "modifiersName", "createTimestamp", "modifyTimestamp", "structuralObjectClass",
}

// lines lists every fact of the entries, for a comparison that ignores their order.
func (a Answer) lines() []string {
	var lines []string
	for _, reference := range a.References {
		lines = append(lines, "reference "+strings.Join(reference, " "))
	}
	for _, entry := range a.Entries {
		lines = append(lines, entry.DN)
		for _, fact := range Facts(entry.Controls) {
			lines = append(lines, entry.DN+" | "+fact)
		}
		for _, attribute := range entry.Attributes {
			if slices.Contains(historical, attribute.Name) {
				continue
			}
			prefix := entry.DN + " | " + attribute.Name
			lines = append(lines, prefix)
			for _, value := range attribute.Values {
				lines = append(lines, prefix+": "+value)
			}
		}
	}
	return lines
}

// surplus returns the lines that a has more often than b.
func surplus(a, b []string) []string {
	counts := map[string]int{}
	for _, line := range b {
		counts[line]++
	}
	return slices.DeleteFunc(a, func(line string) bool {
		counts[line]--
		return counts[line] >= 0
	})
}

func firstFew(lines []string) string {
	return fmt.Sprintf("%d lines %q", len(lines), lines[:min(4, len(lines))])
}
