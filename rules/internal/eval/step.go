package eval

import (
	"strconv"
	"strings"

	"ldapd/internal/directory"
	"ldapd/rules/internal/property"
)

func storedValues(attribute, tag string) step {
	return func(_ *evaluation, of *item, out []item) []item {
		for _, text := range of.entry.Values(attribute) {
			out = append(out, item{text: text, tag: tag, holder: of.entry, attribute: attribute})
		}
		return out
	}
}

// together reads what any of the steps read.
func together(steps []step) step {
	return func(e *evaluation, of *item, out []item) []item {
		for _, step := range steps {
			out = step(e, of, out)
		}
		return out
	}
}

// joined makes one value of all that a step reads. Its parts are read from the entry.
func joined(parts step) step {
	return func(e *evaluation, of *item, out []item) []item {
		values := parts(e, of, e.borrow())
		defer e.release(values)
		if len(values) == 0 {
			return out
		}
		texts := make([]string, len(values))
		for i := range values {
			texts[i] = values[i].text
		}
		return append(out, item{text: strings.Join(texts, ", "), tag: values[0].tag, entry: of.entry})
	}
}

func entryItem(entry Entry) item { return item{text: string(entry.Key()), entry: entry} }

func appendEntries(out []item, entries []Entry) []item {
	for _, entry := range entries {
		out = append(out, entryItem(entry))
	}
	return out
}

func itself(as property.Type) step {
	return func(_ *evaluation, of *item, out []item) []item {
		if as == property.Reference {
			return append(out, item{text: of.entry.DN(), entry: of.entry})
		}
		return append(out, entryItem(of.entry))
	}
}

// follow leads from a DN to its entry. A dangling reference has no values.
func follow(e *evaluation, reference *item, out []item) []item {
	dn, ok := parseReference(reference.text)
	if !ok {
		return append(out, e.spoilt(reference, "a DN"))
	}
	if entry := e.world.Lookup(dn.Key()); entry != nil {
		out = append(out, entryItem(entry))
	}
	return out
}

func unitsOf(e *evaluation, member *item, out []item) []item {
	return appendEntries(out, e.world.UnitsOf(member.entry))
}

func parentOf(e *evaluation, unit *item, out []item) []item {
	if parent := unitAbove(e.world, unit.entry.Key()); parent != nil {
		out = append(out, entryItem(parent))
	}
	return out
}

// relatedTo reads the entries of a relation that an entry owns.
func relatedTo(function string) step {
	return func(e *evaluation, owner *item, out []item) []item {
		return appendEntries(out, e.world.Related(function, owner.entry))
	}
}

func isMover(e *evaluation, user *item, out []item) []item {
	return append(out, item{text: strconv.FormatBool(e.world.IsMover(user.entry))})
}

func tagOf(_ *evaluation, of *item, out []item) []item { return append(out, item{text: of.tag}) }

func derive(how property.Derivation) step {
	return func(e *evaluation, of *item, out []item) []item {
		text, want := derived(how, of.text)
		if want != "" {
			return append(out, e.spoilt(of, want))
		}
		return append(out, item{text: text, holder: of.holder, attribute: of.attribute})
	}
}

// nameValues reads the values in an entry's DN, as ":dn:" asks.
func nameValues(a *directory.Assertion) step {
	return func(_ *evaluation, of *item, out []item) []item {
		dn, _ := directory.ParseDN(of.entry.DN())
		for _, ava := range dn.AVAs() {
			if a.Covers(ava.Attribute) {
				out = append(out, item{text: ava.Value})
			}
		}
		return out
	}
}

// ancestry reads a DN attribute of an entry, of the entries that it names, and so on.
func ancestry(attribute string) step {
	read := storedValues(attribute, "")
	return func(e *evaluation, of *item, out []item) []item {
		seen := map[directory.Key]bool{}
		next := len(out)
		for out = read(e, of, out); next < len(out); next++ {
			dn, ok := parseReference(out[next].text)
			if !ok || seen[dn.Key()] {
				continue
			}
			seen[dn.Key()] = true
			if entry := e.world.Lookup(dn.Key()); entry != nil {
				out = read(e, &item{entry: entry}, out)
			}
		}
		return out
	}
}
