package suggest

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/admin/builder"
	"ldapd/internal/common/directory"
	"ldapd/internal/common/terminal"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/inspect"
	"ldapd/internal/index/reading"
)

// Table is what makes a rule give exactly the members of a stored group.
type Table struct {
	Include []Exception `json:"include"`
	Exclude []Exception `json:"exclude"`
	// Others are the members who are not users. The table includes them.
	Others []string `json:"others"`
	// Former are the people who are disabled or are users no more, and Gone those who do not exist. The table drops both.
	Former []string `json:"former"`
	Gone   []string `json:"gone"`
	// TOML is the [[group]] table.
	TOML string `json:"toml"`

	others []Exception
}

// Exception is someone whom a rule gets wrong.
type Exception struct {
	// User is their login, or their DN if that is not theirs alone.
	User string `json:"user"`
	DN   string `json:"dn"`
	// ID is the upstream's identifier of their entry, if it has one.
	ID  string `json:"id,omitempty"`
	Why string `json:"why"`
}

// manyExceptions keeps a half-typed rule from having the whole directory explained.
const manyExceptions = 1000

// TableFor writes the table that adopts a stored group with any rule that could be evaluated.
func TableFor(ctx context.Context, search reading.Searcher, state *groups.State, rule *inspect.Preview, dn directory.DN) (*Suggestion, error) {
	r := roster{search: search, state: state, people: state.Result().People()}
	stored, err := r.read(ctx, dn)
	if err != nil {
		return nil, err
	}
	if own, err := ruleOfURLs(stored.Values(memberURL), state.Config(), state.Profile()); err == nil && own.Rule == rule.Table.Rule {
		stored.users.Or(rule.Groups[0].Members) // as in followURLs
	}
	if wrong := size(roaring.Xor(stored.users, rule.Groups[0].Members)); wrong > max(manyExceptions, size(stored.users)/2) {
		return nil, fmt.Errorf("the rule would need %s", terminal.Count(wrong, "exception"))
	}
	fit := Fit{DN: stored.DN.String(), Name: stored.DN.RDN().Value, Members: size(stored.users), Inactive: stored.inactive, Rule: rule.Table.Rule, Syntax: rule.Table.Syntax}
	return r.suggestion(ctx, fit, stored, rule)
}

func (r roster) suggestion(ctx context.Context, fit Fit, stored *storedGroup, rule *inspect.Preview) (*Suggestion, error) {
	table, err := r.table(ctx, stored, rule)
	if err != nil {
		return nil, err
	}
	if fit.setExceptions(len(table.Include) + len(table.Exclude)); fit.Doubt != "" {
		table.TOML += "# Doubtful: " + fit.Doubt + ".\n"
	}
	return &Suggestion{Fit: fit, Table: table}, nil
}

func (r roster) table(ctx context.Context, stored *storedGroup, rule *inspect.Preview) (*Table, error) {
	group := rule.Groups[0]
	indirect, err := r.indirect(ctx, stored)
	if err != nil {
		return nil, err
	}
	members := stored.users.Clone() // with those whose primary group it is, though no list has them
	if err := r.eachPrimaryMember(ctx, stored, members.Add); err != nil {
		return nil, err
	}
	members.AndNot(r.state.Result().Inactive())
	t := &Table{Others: []string{}, Former: []string{}, Gone: []string{}}
	t.Include = r.exceptions(roaring.AndNot(members, group.Members), func(id uint32) string {
		return howTheyFail(rule.Explain(group, id).Rule)
	})
	t.Exclude = r.exceptions(roaring.AndNot(group.Members, members), func(id uint32) string {
		return howTheyPass(rule.Explain(group, id).Rule) + ", but " + cmp.Or(indirect[id], "is not in the group")
	})
	if err := r.sortStrangers(ctx, t, stored.strangers); err != nil {
		return nil, err
	}
	t.TOML = t.write(stored, rule.Table)
	return t, nil
}

func (s stranger) String() string { return cmp.Or(s.login, s.dn.String()) }

func (r roster) exceptions(people *roaring.Bitmap, why func(id uint32) string) []Exception {
	exceptions := []Exception{}
	for id := range roaring.Values(people) {
		e := Exception{User: r.state.MemberLogin(id), DN: r.state.MemberDN(id), Why: why(id)}
		e.ID = r.state.Profile().FormatID(r.state.Result().Subject(id).UUID())
		if !slices.Equal(r.state.Find(e.User), []uint32{id}) || strings.ContainsFunc(e.User, isMisread) {
			e.User = e.DN
		}
		exceptions = append(exceptions, e)
	}
	slices.SortFunc(exceptions, func(a, b Exception) int { return strings.Compare(a.User, b.User) })
	return exceptions
}

// isMisread reports whether a login with this character would be taken for a DN, or be refused.
func isMisread(r rune) bool { return r == '=' || terminal.Unsafe(r) }

func (t *Table) write(stored *storedGroup, rule inspect.Table) string {
	var out strings.Builder
	comment := func(text string) { fmt.Fprintf(&out, "# %s\n", terminal.Escape(text)) }
	list := func(heading string, names []string) {
		comment(heading)
		for _, name := range names {
			comment("  " + name)
		}
	}
	out.WriteString(builder.Table("adopt", stored.DN.String(), rule.Syntax, rule.Rule))
	if len(t.others) > 0 {
		out.WriteString("stored_members = \"replace\"\n")
	}
	writeExceptions(&out, "include", slices.Concat(t.Include, t.others))
	writeExceptions(&out, "exclude", t.Exclude)
	if stored.inactive > 0 {
		comment(fmt.Sprintf("Inactive, and so left out: %s.", terminal.Count(stored.inactive, "stored member")))
	}
	if len(t.Former) > 0 {
		list("These people are disabled or are no longer users, and so leave.", t.Former)
	}
	if len(t.Gone) > 0 {
		list("These members are not in the directory.", t.Gone)
	}
	if why := stored.whyUnsettled(); why != "" {
		comment("Take care: " + why)
	}
	return out.String()
}

func writeExceptions(out *strings.Builder, setting string, exceptions []Exception) {
	if len(exceptions) == 0 {
		return
	}
	fmt.Fprintf(out, "%s = [\n", setting)
	for _, e := range exceptions {
		item := builder.String(e.User)
		if e.ID != "" {
			item = fmt.Sprintf("{ user = %s, id = %s }", item, builder.String(e.ID))
		}
		fmt.Fprintf(out, "  %s, # %s\n", item, terminal.Escape(e.Why))
	}
	out.WriteString("]\n")
}
