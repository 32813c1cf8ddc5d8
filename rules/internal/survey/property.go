package survey

import (
	"cmp"
	"encoding/json"
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"

	"ldapd/rules/internal/property"
	"ldapd/rules/internal/tree"
)

// markers are attributes that an account has only while it is locked, failing or special. On a
// good day nobody has them.
var markers = []string{
	"pwdaccountlockedtime", "pwdfailuretime", "pwdgraceusetime", "pwdreset", "pwdstarttime", "pwdendtime",
	"nsaccountlock", "accountunlocktime", "shadowexpire",
	"lockouttime", "admincount", "iscriticalsystemobject", "isdeleted",
}

func isMarker(c census) bool {
	return slices.ContainsFunc(c.Attributes, func(name string) bool { return slices.Contains(markers, strings.ToLower(name)) })
}

// gap is a property that nobody has.
type gap struct {
	// name is the shortest start of the dotted name that has no value.
	name, suggestion string
}

// property reports whether anybody has a property, and a miss if not.
func (w *walk) property(path tree.Path, in scope) bool {
	if path.Name == "" {
		return true // the quantifier has looked for its values
	}
	return w.held(in.nameOf(path), path.Span, in, func() *gap { return w.gapIn(path, in) })
}

func (w *walk) held(name string, at tree.Span, in scope, look func() *gap) bool {
	key := in.name + "\x00" + name
	g, known := w.gaps[key]
	if !known {
		g = look()
		w.gaps[key] = g
	}
	if g != nil {
		w.report(missName(g.name), at, in, "nobody has a value for "+tree.Shown(g.name), g.suggestion)
		for i := range w.misses {
			w.misses[i].OfProperty = w.misses[i].OfProperty || w.misses[i].Name == missName(g.name)
		}
	}
	return g == nil
}

func presence(path tree.Path) tree.Test {
	return tree.Test{Span: path.Span, Subject: path, Op: tree.Present}
}

func isGap(c census, counted bool) bool {
	return counted && !c.Held && c.Type != property.Group && !isMarker(c)
}

// gapIn shortens a dotted name for as long as nobody has it, to find the part at fault.
func (w *walk) gapIn(path tree.Path, in scope) *gap {
	c, counted := w.census(presence(path), in)
	if !isGap(c, counted) {
		return nil
	}
	for {
		outer := path
		outer.Name = path.Name[:max(strings.LastIndexByte(path.Name, '.'), 0)]
		around, counted := w.census(presence(outer), in)
		// The start of a name such as name.givenName may be another property altogether.
		if !counted || slices.ContainsFunc(around.Attributes, func(name string) bool { return !slices.Contains(c.Attributes, name) }) {
			return &gap{in.nameOf(path), checkAccess(c)}
		}
		if around.Held {
			return &gap{in.nameOf(path), cmp.Or(w.nearest(path.Last(), membersOf(around.Values), whole), checkAccess(c))}
		}
		path, c = outer, around
	}
}

func checkAccess(c census) string {
	const few = 3
	if len(c.Attributes) == 0 || len(c.Attributes) > few {
		return "check that the service account may read it"
	}
	return fmt.Sprintf("check that the directory keeps it in %s, and that the service account may read that", strings.Join(c.Attributes, " and "))
}

// membersOf yields the names in the first JSON objects among some values.
func membersOf(values iter.Seq[string]) iter.Seq[string] {
	const sample = 1000
	names, seen := map[string]json.RawMessage{}, 0
	for value := range values {
		var elements []json.RawMessage
		if json.Unmarshal([]byte(value), &elements) != nil {
			elements = []json.RawMessage{[]byte(value)}
		}
		for _, element := range elements {
			var members map[string]json.RawMessage
			_ = json.Unmarshal(element, &members) // anything but an object has no members
			maps.Copy(names, members)
		}
		if seen++; seen == sample {
			break
		}
	}
	return maps.Keys(names)
}

// relation reports a function that leads nobody to an entry.
func (w *walk) relation(call tree.Call, in scope) {
	call.Where = tree.And{}
	if c, counted := w.census(call, in); counted && !c.Held {
		w.report(missName(call.Function), call.Name, in, "nobody has an entry for "+call.Function,
			"check the base, filter and owner of its [[relation]], and that the service account may read there")
	}
}

// pathsIn returns the properties that some operands read.
func pathsIn(operands ...tree.Operand) (paths []tree.Path) {
	for _, operand := range operands {
		switch o := operand.(type) {
		case tree.Path:
			paths = append(paths, o)
		case tree.Concat:
			paths = append(paths, pathsIn(o.Parts...)...)
		case tree.Transform:
			paths = slices.Concat(paths, pathsIn(o.Of), pathsIn(o.Args...))
		}
	}
	return paths
}
