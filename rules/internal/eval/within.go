package eval

import (
	"fmt"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/directory"
	"ldapd/rules/internal/property"
	"ldapd/rules/internal/tree"
)

// within holds for the entries that a search would reach.
type within struct {
	label
	base   directory.Key
	scope  directory.Scope
	schema *directory.Schema
}

// within looks its base up among the units, so that it follows one that is renamed.
func (b *builder) within(n tree.Within) condition {
	base := n.Base.Key()
	if b.hasNames, b.needs.Organizations = true, true; b.world != nil {
		if units := b.world.FindUnits(n.Base.String()); len(units) == 1 {
			base = units[0].Key()
		}
		b.found = append(b.found, finding{at: n.Start, key: base})
	}
	return &within{b.label(n.Span), b.schema().Fold(base), n.Scope, b.schema()}
}

func (w *within) effort() effort { return byValue }

func (w *within) judge(_ *evaluation, at focus) Truth {
	return truthOf(w.scope.Covers(w.base, w.schema.Fold(at.entry.Key())))
}

func (w *within) explain(e *evaluation, at focus) Explanation {
	x := w.explanation(w.judge(e, at))
	x.Values = []string{at.entry.DN()}
	return x
}

var (
	ownKey    = &source{signature: "own key", steps: []step{itself(property.Identity)}}
	parentKey = &source{signature: "parent key", steps: []step{func(_ *evaluation, of *item, out []item) []item {
		return append(out, item{text: string(of.entry.Key().Parent())})
	}}}
)

// selectFrom goes by the parents, of which there are few, and looks the base itself up.
func (w *within) selectFrom(p *population, candidates *roaring.Bitmap) outcome {
	var tests []condition
	if w.scope.Covers(w.base, w.base) {
		byName := keyer{"name", func(v *item, keys []string) ([]string, bool) {
			return append(keys, string(w.schema.Fold(directory.Key(v.text)))), true
		}}
		tests = append(tests, &test{of: ownKey, matcher: equality(byName, []string{string(w.base)}, ""), signature: "is " + string(w.base)})
	}
	if w.scope != directory.ScopeBase {
		below := matcher{pass: func(_ *evaluation, v *item) Truth {
			parent := w.schema.Fold(directory.Key(v.text))
			return truthOf(parent == w.base || w.scope != directory.ScopeOne && parent.Within(w.base))
		}}
		tests = append(tests, &test{of: parentKey, matcher: below, signature: fmt.Sprintf("below %d %s", w.scope, w.base)})
	}
	return newJunction(w.Span, True, tests).selectFrom(p, candidates)
}
