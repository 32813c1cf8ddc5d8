package run

import (
	"bytes"
	"encoding/json"
	"slices"
	"strings"

	"ldapd/rules/internal/eval/typed"
)

// stringTag marks a value that was a JSON string, and so is not itself JSON.
const stringTag = "string"

// MemberOfJSON reads a member of an object. A list stands for its elements.
func MemberOfJSON(name string, exactName bool) Step {
	return func(e *Evaluation, of *typed.Value, out []typed.Value) []typed.Value {
		if of.Tag == stringTag {
			return out
		}
		if !json.Valid([]byte(of.Text)) {
			return append(out, e.Broken(of, "JSON"))
		}
		for _, element := range elementsOf(json.RawMessage(of.Text)) {
			var members map[string]json.RawMessage
			_ = json.Unmarshal(element, &members) // anything but an object has no members
			for key, member := range members {
				if key == name || !exactName && strings.EqualFold(key, name) {
					out = appendJSON(out, of, member)
				}
			}
		}
		return out
	}
}

// ObjectsOfJSON makes a value of each object in a stored list, so that a test of
// each value does not mix the members of several.
func ObjectsOfJSON(_ *Evaluation, of *typed.Value, out []typed.Value) []typed.Value {
	elements := elementsOf(json.RawMessage(of.Text))
	if len(elements) > 0 && !slices.ContainsFunc(elements, func(element json.RawMessage) bool { return !bytes.HasPrefix(element, []byte("{")) }) {
		for _, element := range elements {
			out = append(out, typed.Value{Text: string(element), Holder: of.Holder, Attribute: of.Attribute})
		}
		return out
	}
	return append(out, *of)
}

func elementsOf(value json.RawMessage) []json.RawMessage {
	var elements []json.RawMessage
	if json.Unmarshal(value, &elements) != nil {
		return []json.RawMessage{value}
	}
	return elements
}

func appendJSON(out []typed.Value, of *typed.Value, value json.RawMessage) []typed.Value {
	for _, element := range elementsOf(value) {
		v := typed.Value{Text: string(element), Holder: of.Holder, Attribute: of.Attribute}
		if v.Text == "null" {
			continue
		}
		if json.Unmarshal(element, &v.Text) == nil {
			v.Tag = stringTag
		}
		out = append(out, v)
	}
	return out
}
