package suggest

import (
	"cmp"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/admin/builder"
	"ldapd/internal/admin/suggest/learn"
	"ldapd/internal/common/config"
	"ldapd/internal/common/directory"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/inspect"
	"ldapd/rules"
)

// vocabulary is what one language can say of the users of one directory. It learns that by
// compiling samples, so it offers no term that the language would refuse.
type vocabulary struct {
	language builder.Language
	cfg      *config.Config
	profile  *directory.Profile
	compiler *rules.Compiler
	columns  []*column
	// everyone tests for a value that all users have, since not every language has a word for them.
	everyone learn.Clause
}

// column is a property, with the values that several people share.
type column struct {
	// property is its name in the language, and readAs its name in for_each.
	property, readAs string
	reader           *rules.Reader
	penalty          float64
	// sample is a rule that reads what any term on the column does.
	sample builder.Expression
	// find returns the values, in any order.
	find   func(*groups.State, *column) []*value
	values []*value
}

// value is written as its test if it has one, and else as the property being one of its spellings.
type value struct {
	learn.Value
	spellings []string
	test      builder.Expression
}

func newValue(spellings ...string) *value {
	return &value{Value: learn.Value{Holders: roaring.New()}, spellings: spellings}
}

// Penalties, in bits, settle which of two properties that say the same a rule takes.
const (
	usual = iota
	unusual
	obscure
	personal // a reference, which names someone who may leave
)

var usualAttributes = anyOf(`department departmentNumber division company o title employeeType l`)

func newVocabulary(cfg *config.Config, profile *directory.Profile, syntax string, attributes []*directory.AttributeType) *vocabulary {
	v := &vocabulary{language: builder.Language(syntax), cfg: cfg, profile: profile, compiler: rules.NewCompiler(cfg.Rules, profile)}
	v.addPlaces()
	for _, t := range attributes {
		c := &column{property: t.Name, readAs: t.Name, penalty: unusual, find: v.valuesOf}
		if t.Kind == directory.KindDN {
			c.penalty = personal
		} else if usualAttributes.MatchString(t.Name) {
			c.penalty = usual
		}
		v.add(c)
	}
	v.add(&column{property: "enabled", readAs: "enabled", penalty: unusual, find: v.valuesOf})
	return v
}

// add takes a column if the language reads its name as for_each does.
func (v *vocabulary) add(c *column) bool {
	var err error
	if c.reader, err = v.compiler.Reader(c.readAs, false); err != nil {
		return false
	}
	c.sample = v.language.Test(c.property, builder.IsSet, "")
	if c.sample.String() == "" {
		c.sample = v.language.In(c.property, "1")
	}
	needs, err := v.compile(c.sample)
	wanted := c.reader.Needs()
	// An item of a filter reads the attribute's subtypes too.
	lacks := func(attribute string) bool { return !slices.Contains(needs.Attributes, attribute) }
	if err != nil || needs.Organizations != wanted.Organizations || slices.ContainsFunc(wanted.Attributes, lacks) {
		return false
	}
	v.columns = append(v.columns, c)
	return true
}

func (v *vocabulary) compile(e builder.Expression) (rules.Needs, error) {
	rule, err := rules.Parse(string(v.language), e.String())
	if err != nil {
		return rules.Needs{}, err
	}
	program, err := v.compiler.Compile(rule)
	if err != nil {
		return rules.Needs{}, err
	}
	return program.Needs(), nil
}

// probes make an index load what the columns read.
func (v *vocabulary) probes() (probes []config.Group) {
	for _, c := range v.columns {
		probes = append(probes, config.Group{Name: c.property, ForEach: c.readAs, Rule: c.sample.String(), Syntax: string(v.language)})
	}
	return probes
}

// fill finds each column's values. One that a single person has would only stand for their name.
func (v *vocabulary) fill(state *groups.State) (columns []learn.Column) {
	for _, c := range v.columns {
		c.values = slices.DeleteFunc(c.find(state, c), func(val *value) bool { return size(val.Holders) < 2 })
		slices.SortFunc(c.values, func(a, b *value) int {
			return cmp.Or(slices.Compare(a.spellings, b.spellings), cmp.Compare(a.test.String(), b.test.String()))
		})
		known := learn.Column{Penalty: c.penalty}
		for i, val := range c.values {
			isTheirKind := val.test.String() != "" || c.property == "objectClass"
			if v.everyone == nil && isTheirKind && size(val.Holders) == size(state.Users()) {
				v.everyone = learn.Clause{{Column: len(columns), Values: []int{i}}}
			}
			known.Values = append(known.Values, val.Value)
		}
		columns = append(columns, known)
	}
	return columns
}

// read gathers the holders of each value by its ID, with every spelling.
func read(state *groups.State, reader *rules.Reader, subtree bool) map[string]*value {
	users, values := inspect.SubjectsOf(state, false), map[string]*value{}
	for id := range roaring.Values(users.IDs) {
		for _, found := range reader.Values(users.World, users.Entry(id), subtree) {
			val := values[found.ID]
			if val == nil {
				val = newValue()
				values[found.ID] = val
			}
			if val.Holders.Add(id); !slices.Contains(val.spellings, found.Text) {
				val.spellings = append(val.spellings, found.Text)
			}
		}
	}
	return values
}

// caseSensitive languages need every spelling of a value.
var caseSensitive = []builder.Language{"knox", "memority", "veza"}

func (v *vocabulary) valuesOf(state *groups.State, c *column) (values []*value) {
	isReference := len(c.reader.Needs().Follows) > 0
	for id, val := range read(state, c.reader, false) {
		switch {
		case isReference:
			val.spellings = []string{v.nameOfEntry(state, id)}
		case !slices.Contains(caseSensitive, v.language):
			val.spellings = val.spellings[:1]
		}
		values = append(values, val)
	}
	return values
}

// nameOfEntry prefers the first value of a DN where that is a login, which no other entry should have.
func (v *vocabulary) nameOfEntry(state *groups.State, key string) string {
	found := state.Find(key)
	if len(found) != 1 {
		return key
	}
	dn, login := state.MemberDN(found[0]), state.MemberLogin(found[0])
	if parsed, _ := directory.ParseDN(dn); parsed.RDN().Value == login && len(state.Find(login)) == 1 && !v.comparesLikeLDAP() {
		return login
	}
	return dn
}

func (v *vocabulary) comparesLikeLDAP() bool {
	return v.language == "ldap" || v.language == "powershell"
}
