package eval

import (
	"encoding/base64"
	"strconv"
	"strings"

	"ldapd/internal/directory"
	"ldapd/rules/internal/property"
)

// accountDisabled is the bit of userAccountControl that turns an account off.
const accountDisabled = 2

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

func parseReference(text string) (directory.DN, bool) {
	text, _ = directory.SplitUniqueMember(text)
	dn, err := directory.ParseDN(text)
	return dn, err == nil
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

// unitAbove returns the nearest unit above a DN, or nil. Containers that are not
// units do not count as a level.
func unitAbove(world World, key directory.Key) Entry {
	for key != key.Parent() {
		key = key.Parent()
		if unit := world.Unit(key); unit != nil {
			return unit
		}
	}
	return nil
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

// derived returns what rules see of a stored value, or else what that should have been.
func derived(how property.Derivation, stored string) (text, want string) {
	ok := true
	switch how {
	case property.AsStored:
		text = stored
	case property.LocalPart:
		text = stored
		if at := strings.LastIndexByte(stored, '@'); at >= 0 {
			text = stored[:at]
		}
	case property.GUIDText:
		want = "a GUID"
		text, ok = asText(stored, directory.FormatGUID, directory.ParseGUID)
	case property.SIDText:
		want = "a SID"
		text, ok = asText(stored, directory.FormatSID, directory.ParseSID)
	case property.Base64:
		text = base64.StdEncoding.EncodeToString([]byte(stored))
	default:
		flags, err := strconv.ParseInt(stored, 10, 64)
		holds := flags&accountDisabled == 0
		if how >= property.Bit {
			holds = flags>>(how-property.Bit)&1 == 1
		}
		text, want, ok = strconv.FormatBool(holds), "a number", err == nil
	}
	if ok {
		return text, ""
	}
	return "", want
}

// asText also accepts a value that is text already, as in some exports.
func asText(stored string, format, parse func(string) (string, bool)) (string, bool) {
	if binary, ok := parse(stored); ok {
		stored = binary
	}
	return format(stored)
}
