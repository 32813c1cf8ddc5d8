// Package survey finds the parts of a rule that match nobody: a value, a property, a part of
// one, an identifier or a base. Such a rule is valid, and under a negation it admits everyone.
//
// It takes each comparison of the tree apart, one value at a time, and has the evaluator count
// that alone. So it works for every language, and agrees with the evaluator on what matches.
package survey

import (
	"slices"

	"ldapd/internal/common/spelling"
	"ldapd/rules/internal/eval/compile"
	"ldapd/rules/internal/eval/selection"
	"ldapd/rules/internal/tree"
)

// maxMisses is how many misses of one rule are reported.
const maxMisses = 20

// Miss is a part of a rule that matches nobody.
type Miss struct {
	Err *tree.Error
	// Name tells it from the rule's other misses, and outlasts edits elsewhere in the rule.
	Name string
	// OfProperty is set if nobody has the property at all.
	OfProperty bool
}

// Survey holds rules against one population. It is for one goroutine.
type Survey struct {
	selector *selection.Selector
	speller  *spelling.Speller
	// gaps remembers each property that has been looked for, with nil if somebody has it.
	gaps map[string]*gap
}

// New returns a Survey of the selector's population.
func New(selector *selection.Selector) *Survey {
	return &Survey{selector, spelling.NewSpeller(), map[string]*gap{}}
}

// Misses returns the first few misses of a program, leaving out those with a known name.
func (s *Survey) Misses(program *compile.Program, known []string) []Miss {
	syntax, text, rule := compile.Written(program)
	w := &walk{Survey: s, program: program, text: text, known: known}
	w.node(rule.Root, scope{name: syntax})
	return w.misses
}

// walk goes through one rule.
type walk struct {
	*Survey
	program *compile.Program
	text    string
	known   []string
	misses  []Miss
}

// scope is where in a rule a term stands.
type scope struct {
	// quantifiers are the Each and Call nodes around the term, outermost first.
	quantifiers []tree.Node
	// name is the same for scopes in which a property's name means the same.
	name string
	// prefix goes before the name of a property in messages, and element stands for the current value.
	prefix, element string
	negated         bool
}

func (in scope) enter(quantifier tree.Node, name string) scope {
	in.quantifiers, in.name = append(slices.Clip(in.quantifiers), quantifier), in.name+"\x00"+name
	return in
}

// nameOf returns a property's name as it reads without the quantifiers around it.
func (in scope) nameOf(path tree.Path) string {
	switch {
	case !path.Element:
		return in.prefix + path.Name
	case path.Name == "":
		return in.element
	}
	return in.element + "." + path.Name
}

func (w *walk) node(node tree.Node, in scope) {
	switch n := node.(type) {
	case tree.And:
		w.nodes(n.Terms, in)
	case tree.Or:
		w.nodes(n.Terms, in)
	case tree.Not:
		in.negated = !in.negated
		w.node(n.Term, in)
	case tree.Each:
		w.property(n.Over, in)
		in.element = in.nameOf(n.Over)
		w.node(n.Where, in.enter(n, in.element))
	case tree.Call:
		w.relation(n, in)
		in.prefix = n.Function + "."
		w.node(n.Where, in.enter(n, in.prefix))
	case tree.Test:
		w.test(n, in)
	case tree.Assertion:
		if within, ok := n.AsWithin(); ok {
			w.base(within, in)
		} else {
			w.assertion(n, in)
		}
	case tree.Within:
		w.base(n, in)
	}
}

func (w *walk) nodes(nodes []tree.Node, in scope) {
	for _, node := range nodes {
		w.node(node, in)
	}
}

// census is what a population has of the values that a term reads, and their attributes.
type census struct {
	selection.Census
	Attributes []string
}

// census counts a term inside those quantifiers that it depends on.
func (w *walk) census(term tree.Node, in scope) (census, bool) {
	for _, quantifier := range slices.Backward(in.quantifiers) {
		switch q := quantifier.(type) {
		case tree.Call:
			q.Where = term
			term = q
		case tree.Each:
			if tree.ReadsElement(term) {
				term = tree.Each{Span: q.Span, Over: q.Over, Where: term}
			}
		}
	}
	alone, ok := compile.TermOf(w.program, term)
	if !ok {
		return census{}, false
	}
	c, counted := selection.TakeCensus(w.selector, alone.Condition)
	c.Met = c.Met || alone.HasNames // Bind looks units up, and has its own warnings
	return census{c, alone.Attributes}, counted
}

// wants reports whether a miss of this name would be reported.
func (w *walk) wants(name string) bool {
	return len(w.misses) < maxMisses && !slices.Contains(w.known, name) &&
		!slices.ContainsFunc(w.misses, func(m Miss) bool { return m.Name == name })
}

func (w *walk) report(name string, at tree.Span, in scope, message, suggestion string) {
	if in.negated {
		message += ", so that keeps nobody out"
	}
	if w.wants(name) {
		w.misses = append(w.misses, Miss{tree.NewError(w.text, at, message, suggestion), name, false})
	}
}
