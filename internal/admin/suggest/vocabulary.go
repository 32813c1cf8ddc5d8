package suggest

import (
	"cmp"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/admin/builder"
	"ldapd/internal/admin/suggest/learn"
	"ldapd/internal/common/directory"
	"ldapd/internal/config"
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
	learner  *learn.Table
}

// column is a property, with the values that several people share.
type column struct {
	// property is its name in the language, and readAs its name in for_each.
	property, readAs string
	reader           *rules.Reader
	penalty          float64
	// order is set for a column of ranges, and patterns for one of likenesses.
	order    order
	patterns bool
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

func newVocabulary(cfg *config.Config, profile *directory.Profile, syntax string, attributes []attribute) *vocabulary {
	v := &vocabulary{language: builder.Language(syntax), cfg: cfg, profile: profile, compiler: rules.NewCompiler(cfg.Rules, profile)}
	v.addPlaces()
	for _, t := range attributes {
		if t.order != unordered {
			v.addRange(t)
		}
		if !t.shared {
			continue
		}
		c := &column{property: t.Name, readAs: t.Name, penalty: unusual, find: v.valuesOf}
		if t.Kind == directory.KindDN {
			c.penalty = personal
		} else if usualAttributes.MatchString(t.Name) {
			c.penalty = usual
		}
		v.add(c)
		if t.Name == manager {
			v.addManagers()
		} else if t.Kind == directory.KindString && t.order == unordered && t.Name != "objectClass" {
			v.addPatterns(t)
		}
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
	for _, sample := range []builder.Expression{v.language.Test(c.property, builder.IsSet, ""), v.language.In(c.property, "1")} {
		if c.sample.String() == "" {
			c.sample = sample
		}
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

// fill finds the values that active people have, and makes the learner.
func (v *vocabulary) fill(state *groups.State, active *roaring.Bitmap) {
	var columns []learn.Column
	v.columns = slices.DeleteFunc(v.columns, func(c *column) bool {
		known := c.fill(state, active)
		if len(c.values) == 0 {
			return true
		}
		for i, val := range c.values {
			isTheirKind := val.test.String() != "" && !c.patterns || c.property == "objectClass"
			if v.everyone == nil && isTheirKind && size(val.Holders) == size(active) {
				v.everyone = learn.Clause{{Column: len(columns), Values: []int{i}}}
			}
		}
		columns = append(columns, known)
		return false
	})
	v.learner = learn.NewTable(active, columns)
}

// fill leaves out a value that a single person has, which would only stand for their name. A range may take it in.
func (c *column) fill(state *groups.State, active *roaring.Bitmap) learn.Column {
	known := learn.Column{Penalty: c.penalty, Ordered: c.order != unordered, Patterns: c.patterns, Rare: roaring.New()}
	for _, val := range c.find(state, c) {
		if val.Holders.And(active); size(val.Holders) > 1 || known.Ordered && size(val.Holders) > 0 {
			c.values = append(c.values, val)
		} else {
			known.Rare.Or(val.Holders)
		}
	}
	if !known.Ordered {
		slices.SortFunc(c.values, func(a, b *value) int {
			return cmp.Or(slices.Compare(a.spellings, b.spellings), cmp.Compare(a.test.String(), b.test.String()))
		})
	}
	for _, val := range c.values {
		known.Values = append(known.Values, val.Value)
	}
	return known
}

// lacks reports whether the vocabulary has nothing like a column of patterns or ranges from another.
func (v *vocabulary) lacks(other *column) bool {
	return (other.patterns || other.order != unordered) && !slices.ContainsFunc(v.columns, func(c *column) bool {
		return c.property == other.property && c.patterns == other.patterns && c.order == other.order
	})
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
