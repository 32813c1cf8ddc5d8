package run

import (
	"slices"
	"strconv"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/rules/internal/eval"
	"ldapd/rules/internal/eval/typed"
	"ldapd/rules/internal/property"
)

// StoredValues reads an attribute, and gives its values a tag.
func StoredValues(attribute, tag string) Step {
	return func(e *Evaluation, of *typed.Value, out []typed.Value) []typed.Value {
		values := of.Entry.Values(attribute)
		if len(values) == 0 && e.Hides(of.Entry, attribute) {
			return append(out, typed.Value{Broken: true})
		}
		for _, text := range values {
			out = append(out, typed.Value{Text: text, Tag: tag, Holder: of.Entry, Attribute: attribute})
		}
		return out
	}
}

// NoneIsTrue reads one value: whether the entry lacks the value TRUE in an attribute.
func NoneIsTrue(attribute string) Step {
	return func(e *Evaluation, of *typed.Value, out []typed.Value) []typed.Value {
		if e.Hides(of.Entry, attribute) {
			return append(out, typed.Value{Broken: true})
		}
		isSet := slices.ContainsFunc(of.Entry.Values(attribute), func(text string) bool { return strings.EqualFold(text, "TRUE") })
		return append(out, typed.Value{Text: strconv.FormatBool(!isSet), Holder: of.Entry, Attribute: attribute})
	}
}

// Together reads what any of the steps read.
func Together(steps []Step) Step {
	return func(e *Evaluation, of *typed.Value, out []typed.Value) []typed.Value {
		for _, step := range steps {
			out = step(e, of, out)
		}
		return out
	}
}

// Joined makes one value of all that a step reads. Its parts are read from the entry.
func Joined(parts Step) Step {
	return func(e *Evaluation, of *typed.Value, out []typed.Value) []typed.Value {
		values := parts(e, of, e.Borrow())
		defer e.Release(values)
		if len(values) == 0 {
			return out
		}
		texts := make([]string, len(values))
		for i := range values {
			if texts[i] = values[i].Text; values[i].Broken {
				return append(out, values[i])
			}
		}
		return append(out, typed.Value{Text: strings.Join(texts, ", "), Tag: values[0].Tag, Entry: of.Entry})
	}
}

func entryItem(entry eval.Entry) typed.Value {
	return typed.Value{Text: string(entry.Key()), Entry: entry}
}

func appendEntries(out []typed.Value, entries []eval.Entry) []typed.Value {
	for _, entry := range entries {
		out = append(out, entryItem(entry))
	}
	return out
}

// Itself reads the entry, as a value of a type.
func Itself(as property.Type) Step {
	return func(_ *Evaluation, of *typed.Value, out []typed.Value) []typed.Value {
		if as == property.Reference {
			return append(out, typed.Value{Text: of.Entry.DN(), Entry: of.Entry})
		}
		return append(out, entryItem(of.Entry))
	}
}

// Forward mends the dangling references to entries that have moved. The keys of moved are folded.
func Forward(schema *directory.Schema, moved map[directory.Key]directory.DN) Step {
	return func(e *Evaluation, reference *typed.Value, out []typed.Value) []typed.Value {
		mended := *reference
		dn, _ := typed.ParseReference(reference.Text)
		if now, found := moved[schema.Fold(dn.Key())]; found && e.World.Lookup(dn.Key()) == nil {
			mended.Text = now.String()
		}
		return append(out, mended)
	}
}

// Follow leads from a DN to its entry. A dangling reference has no values.
func Follow(e *Evaluation, reference *typed.Value, out []typed.Value) []typed.Value {
	dn, ok := typed.ParseReference(reference.Text)
	if !ok {
		return append(out, e.Broken(reference, "a DN"))
	}
	if entry := e.World.Lookup(dn.Key()); entry != nil {
		out = append(out, entryItem(entry))
	}
	return out
}

// UnitsOf reads the units that an entry belongs to.
func UnitsOf(e *Evaluation, member *typed.Value, out []typed.Value) []typed.Value {
	if world, ok := e.World.(eval.GuardedWorld); ok {
		if attribute := world.HiddenPlacement(member.Entry); attribute != "" && e.Hides(member.Entry, attribute) {
			out = append(out, typed.Value{Broken: true})
		}
	}
	return appendEntries(out, e.World.UnitsOf(member.Entry))
}

// ParentOf reads the unit above a unit.
func ParentOf(e *Evaluation, unit *typed.Value, out []typed.Value) []typed.Value {
	if parent := typed.UnitAbove(e.World, unit.Entry.Key()); parent != nil {
		out = append(out, entryItem(parent))
	}
	return out
}

// RelatedTo reads the entries of a relation that an entry owns.
func RelatedTo(function string) Step {
	return func(e *Evaluation, owner *typed.Value, out []typed.Value) []typed.Value {
		if world, ok := e.World.(eval.GuardedWorld); ok {
			if entry, attribute := world.HiddenInRelation(function); attribute != "" && e.Hides(entry, attribute) {
				out = append(out, typed.Value{Broken: true})
			}
		}
		return appendEntries(out, e.World.Related(function, owner.Entry))
	}
}

// IsMover reads whether a user is a mover.
func IsMover(e *Evaluation, user *typed.Value, out []typed.Value) []typed.Value {
	return append(out, typed.Value{Text: strconv.FormatBool(e.World.IsMover(user.Entry))})
}

// TagOf reads the type of a complex value.
func TagOf(_ *Evaluation, of *typed.Value, out []typed.Value) []typed.Value {
	return append(out, typed.Value{Text: of.Tag})
}

// Derive turns a stored value into the one that rules see.
func Derive(how property.Derivation) Step {
	return func(e *Evaluation, of *typed.Value, out []typed.Value) []typed.Value {
		text, want := typed.Derived(how, of.Text)
		if want != "" {
			return append(out, e.Broken(of, want))
		}
		return append(out, typed.Value{Text: text, Holder: of.Holder, Attribute: of.Attribute})
	}
}

// NameValues reads the values in an entry's DN, as ":dn:" asks.
func NameValues(a *directory.Assertion) Step {
	return func(_ *Evaluation, of *typed.Value, out []typed.Value) []typed.Value {
		dn, _ := directory.ParseDN(of.Entry.DN())
		for _, ava := range dn.AVAs() {
			if a.Covers(ava.Attribute) {
				out = append(out, typed.Value{Text: ava.Value})
			}
		}
		return out
	}
}

// Ancestry reads a DN attribute of an entry, of the entries that it names, and so on.
func Ancestry(attribute string) Step {
	read := StoredValues(attribute, "")
	return func(e *Evaluation, of *typed.Value, out []typed.Value) []typed.Value {
		seen := map[directory.Key]bool{}
		next := len(out)
		for out = read(e, of, out); next < len(out); next++ {
			dn, ok := typed.ParseReference(out[next].Text)
			if !ok || seen[dn.Key()] {
				continue
			}
			seen[dn.Key()] = true
			if entry := e.World.Lookup(dn.Key()); entry != nil {
				out = read(e, &typed.Value{Entry: entry}, out)
			}
		}
		return out
	}
}
