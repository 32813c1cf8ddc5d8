package property

import (
	"cmp"
	_ "embed"
	"slices"
	"strconv"
	"strings"
	"sync"
)

//go:embed builtin.txt
var builtinTable string

// none marks a vendor's name that has no counterpart in a directory.
const none = "-"

// builtin is a line of builtin.txt, for one of its names.
type builtin struct {
	name    string
	recipes map[string]string // by the upstream's vocabulary
	// hint gives the type, both of the counterpart and of the line to add.
	hint Property
}

// builtins holds the names by section, such as "user knox".
var builtins = sync.OnceValue(func() map[string][]builtin {
	sections := map[string][]builtin{}
	var section string
	for line := range strings.Lines(builtinTable) {
		words := strings.Fields(line)
		switch {
		case len(words) == 0 || words[0] == "#":
		case strings.HasPrefix(line, "["):
			section = strings.Trim(line, "[]\r\n")
		default:
			sections[section] = append(sections[section], readBuiltins(words)...)
		}
	}
	return sections
})

func readBuiltins(words []string) []builtin {
	b := builtin{recipes: map[string]string{"openldap": words[1], "ad": strings.ReplaceAll(words[2], `"`, words[1])}}
	for _, word := range words[3:] {
		if vocabulary, recipe, own := strings.Cut(word, "="); own {
			b.recipes[vocabulary] = recipe
		} else if word == "list" {
			b.hint.List = true
		} else {
			b.hint.Type = word
		}
	}
	var all []builtin
	for b.name = range strings.SplitSeq(words[0], ",") {
		all = append(all, b)
	}
	return all
}

// Vendors returns the languages that have built-in names of their own.
func Vendors() []string {
	var syntaxes []string
	for section := range builtins() {
		if _, syntax, ok := strings.Cut(section, " "); ok {
			syntaxes = append(syntaxes, syntax)
		}
	}
	slices.Sort(syntaxes)
	return slices.Compact(syntaxes)
}

// sectionsFor returns the built-in names of a language, in the order of lookup.
func sectionsFor(holder Holder, syntax string) [][]builtin {
	all, kind := builtins(), [...]string{User: "user", Device: "device", Unit: "unit"}[holder]
	return [][]builtin{all[kind+" "+syntax], all[kind], all["any "+syntax], all["any"]}
}

func findBuiltin(name string, holder Holder, d Dialect) (builtin, bool) {
	for _, section := range sectionsFor(holder, d.Syntax) {
		if i := slices.IndexFunc(section, func(b builtin) bool { return d.same(b.name, name) }); i >= 0 {
			return section[i], true
		}
	}
	return builtin{}, false
}

func (d Dialect) same(a, b string) bool { return a == b || !d.ExactNames && strings.EqualFold(a, b) }

// counterpart returns what a built-in name stands for on this upstream, or nil
// if the upstream has nothing of the kind.
func (r *Resolver) counterpart(b builtin, holder Holder) Chain {
	recipe := cmp.Or(b.recipes[r.vocabulary], b.recipes["openldap"])
	if recipe == none {
		return nil
	}
	recipe, derivation, derived := strings.Cut(recipe, "|")
	if derived {
		b.hint.Type = ""
	}
	var chain Chain
	for step := range strings.SplitSeq(recipe, ">") {
		fields := r.builtinStep(step, b.hint, holder)
		if fields == nil {
			return nil
		}
		chain = append(chain, fields...)
	}
	switch last := &chain[len(chain)-1]; derivation {
	case "local":
		last.Derive, last.Type = LocalPart, String
	case "system", "platform", "version":
		last.Respell = spellings[derivation]
	case "unlocked":
		last.Derive, last.Type = Unlocked, Boolean
	case "enabled":
		last.Derive, last.Type = Enabled, Boolean
	default:
		if n, err := strconv.Atoi(strings.TrimPrefix(derivation, "bit")); err == nil {
			last.Derive, last.Type = Bit+Derivation(n), Boolean
		}
	}
	return chain
}

var builtinSources = map[string]Field{
	"@dn":     {Source: FromSelf, Type: Reference},
	"@id":     {Source: FromSelf, Type: Identity},
	"@unit":   {Source: FromSelf, Type: Organization},
	"@units":  {Source: FromUnits, Type: Organization},
	"@parent": {Source: FromParent, Type: Organization},
	"@groups": {Source: FromGroups, Type: Group, List: true},
	"@mover":  {Source: FromMover, Type: Boolean},
}

func (r *Resolver) builtinStep(step string, p Property, holder Holder) Chain {
	if field, ok := builtinSources[step]; ok {
		return Chain{field}
	}
	switch {
	case step == "@unitName":
		return r.unitName()
	case step == "@address":
		return r.address(holder)
	case step == "@login":
		p.Attribute = r.login
	case step[0] == '$':
		chain, _ := r.Resolve(step[1:], holder, Dialect{})
		return chain
	case p.Type == Complex.String():
		p.Values = r.partsInSchema(step)
	default:
		p.Attribute = step
	}
	field, fault := r.field(p)
	if fault != nil {
		return nil
	}
	return Chain{field}
}

// unitName is the unit itself as long as names serve as codes, so that a name
// which no unit has is noticed.
func (r *Resolver) unitName() Chain {
	units := Chain{builtinSources["@units"]}
	if strings.EqualFold(cmp.Or(r.settings.UnitCode, "ou"), "ou") {
		return units
	}
	return append(units, Field{Type: String, Attribute: "ou"})
}

// address is SCIM's addresses. An entry has at most one, of type work.
func (r *Resolver) address(holder Holder) Chain {
	field := Field{Source: FromAddress, Type: Complex, Prefix: "addresses."}
	for _, name := range []string{"formatted", "streetAddress", "locality", "region", "postalCode", "country"} {
		if part, _ := r.defined(field.Prefix+name, holder, Dialect{}); len(part) == 1 && part[0].Source == FromAttribute {
			field.Parts = append(field.Parts, Part{"work", part[0].Attribute})
		}
	}
	return Chain{field}
}

func (r *Resolver) partsInSchema(list string) map[string]string {
	parts := map[string]string{}
	for part := range strings.SplitSeq(list, ",") {
		if tag, attribute, _ := strings.Cut(part, "="); r.schema == nil || r.schema.Attribute(attribute) != nil {
			parts[tag] = attribute
		}
	}
	return parts
}
