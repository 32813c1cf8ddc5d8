package property

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"ldapd/rules/internal/tree"
)

func secret(name string) *Fault {
	return &Fault{tree.Shown(name) + " holds passwords or keys, which no rule may read", "use another attribute"}
}

// unknown reports a name of which no leading part is defined.
func (r *Resolver) unknown(parts []string, holder Holder, d Dialect) *Fault {
	for n := len(parts); n > 0; n-- {
		if b, ok := findBuiltin(strings.Join(parts[:n], "."), holder, d); ok {
			return r.unmapped(b, holder)
		}
	}
	name, candidates := strings.Join(parts, "."), r.candidates(holder, d)
	closest := tree.DidYouMean(name, candidates...)
	if closest == "" && len(parts) > 1 {
		if closest = tree.DidYouMean(parts[0], candidates...); closest != "" {
			name = parts[0]
		}
	}
	return &Fault{noSuchName(name), cmp.Or(closest, lineToAdd(name, Property{}, holder))}
}

func noSuchName(name string) string { return "there is no property or attribute " + tree.Shown(name) }

// candidates returns the names that a misspelt one may stand for, those that work first.
func (r *Resolver) candidates(holder Holder, d Dialect) []string {
	names := slices.Concat(r.Names(holder, d.Syntax), r.attributeNames())
	for _, b := range slices.Concat(sectionsFor(holder, d.Syntax)...) {
		names = append(names, b.name)
	}
	return names
}

func (r *Resolver) unmapped(b builtin, holder Holder) *Fault {
	return &Fault{tree.Shown(b.name) + " has no counterpart in this directory", lineToAdd(b.name, b.hint, holder)}
}

const maxNameShown = 200

var bareKey = regexp.MustCompile(`^[A-Za-z0-9_-]+$`)

// lineToAdd shows the setting that would define a name.
func lineToAdd(name string, hint Property, holder Holder) string {
	if len(name) > maxNameShown {
		name = "NAME"
	} else if !bareKey.MatchString(name) {
		name = strconv.Quote(name)
	}
	value := `"ATTRIBUTE"`
	switch {
	case hint.Type == Complex.String():
		value = `{ type = "complex", values = { work = "ATTRIBUTE" } }`
	case hint.Type != "":
		value = fmt.Sprintf(`{ attribute = "ATTRIBUTE", type = %q }`, hint.Type)
	case hint.List:
		value = `{ attribute = "ATTRIBUTE", list = true }`
	}
	table := "[properties]"
	if holder == Device {
		table = "[devices.properties]"
	}
	return fmt.Sprintf("add this line under %s: %s = %s", table, name, value)
}

func noSuchPart(outer Type, part string) *Fault {
	fault := &Fault{Message: fmt.Sprintf("a value of type %s has no part %s", outer, tree.Shown(part))}
	switch outer {
	case Complex:
		fault.Suggestion = "use type or value"
	case Group:
		fault.Suggestion = "use objectId or displayName"
	default:
		fault.Suggestion = `if the attribute holds a DN or JSON, give its property type = "reference" or "json"`
	}
	return fault
}

// Names returns the configured names, and the built-in ones that have a
// counterpart on this upstream, sorted.
func (r *Resolver) Names(holder Holder, syntax string) []string {
	var names []string
	for _, table := range r.tables(holder) {
		names = slices.AppendSeq(names, maps.Keys(table))
	}
	for _, b := range slices.Concat(sectionsFor(holder, syntax)...) {
		if chain, _ := r.defined(b.name, holder, Dialect{Syntax: syntax, ExactNames: true}); chain != nil {
			names = append(names, b.name)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}
