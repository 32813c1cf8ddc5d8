package eval

import (
	"bytes"
	"encoding/json"
	"slices"
	"strings"
)

// stringTag marks an item that was a JSON string, and so is not itself JSON.
const stringTag = "string"

// memberOfJSON reads a member of an object. A list stands for its elements.
func memberOfJSON(name string, exactName bool) step {
	return func(e *evaluation, of *item, out []item) []item {
		if of.tag == stringTag {
			return out
		}
		if !json.Valid([]byte(of.text)) {
			return append(out, e.spoilt(of, "JSON"))
		}
		for _, element := range elementsOf(json.RawMessage(of.text)) {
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

// objectsOfJSON makes a value of each object in a stored list, so that a test of
// each value does not mix the members of several.
func objectsOfJSON(_ *evaluation, of *item, out []item) []item {
	elements := elementsOf(json.RawMessage(of.text))
	if len(elements) > 0 && !slices.ContainsFunc(elements, func(element json.RawMessage) bool { return !bytes.HasPrefix(element, []byte("{")) }) {
		for _, element := range elements {
			out = append(out, item{text: string(element), holder: of.holder, attribute: of.attribute})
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

func appendJSON(out []item, of *item, value json.RawMessage) []item {
	for _, element := range elementsOf(value) {
		v := item{text: string(element), holder: of.holder, attribute: of.attribute}
		if v.text == "null" {
			continue
		}
		if json.Unmarshal(element, &v.text) == nil {
			v.tag = stringTag
		}
		out = append(out, v)
	}
	return out
}
