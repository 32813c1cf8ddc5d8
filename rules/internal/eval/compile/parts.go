package compile

import (
	"fmt"
	"maps"
	"slices"

	"ldapd/rules/internal/eval/run"
	"ldapd/rules/internal/tree"
)

// Written returns a program's language, text and tree.
func Written(p *Program) (syntax, text string, rule *tree.Rule) { return p.syntax, p.text, p.rule }

// Drafts returns each program's condition, without its names and its for_each value. Nil stays nil.
func Drafts(programs []*Program) []run.Condition {
	drafts := make([]run.Condition, len(programs))
	for i, p := range programs {
		if p != nil {
			drafts[i] = p.draft
		}
	}
	return drafts
}

// RuleOf returns what a bound program runs.
func RuleOf(b *Bound) run.Rule { return b.rule }

// Term is one comparison of a program, compiled alone with the quantifiers around it.
type Term struct {
	Condition run.Condition
	// Attributes are those that a test reads, as the schema spells them.
	Attributes []string
	// HasNames is set if a test names units, which Bind looks up.
	HasNames bool
}

// TermOf compiles a node in a program's language. It reports false for a question about membership.
func TermOf(program *Program, node tree.Node) (Term, bool) {
	b := program.builder()
	term := Term{Condition: b.condition(node, subjectScope(program.rule.Devices))}
	if len(b.faults) > 0 || len(b.needs.Groups) > 0 || b.needs.AllGroups && !program.needs.AllGroups {
		return Term{}, false
	}
	c := term.Condition
	for q, ok := c.(*run.Quantifier); ok; q, ok = c.(*run.Quantifier) {
		b.sign(q.Over)
		c = q.Where
	}
	if t, ok := c.(*run.Test); ok {
		b.sign(t.Of)
		term.Attributes, term.HasNames = b.attributesRead(), b.hasNames
	}
	return term, true
}

// sign gives a source of groups a signature. It can have one here, where no group is named.
func (b *builder) sign(s *run.Source) {
	if s.Signature == "" {
		s.Signature = fmt.Sprint("stored groups ", s.OnElement, len(s.Steps), b.needs.Follows)
	}
}

func (b *builder) attributesRead() []string {
	n := b.needs
	names := sortedSet(slices.Concat(n.Attributes, n.Referenced, n.UnitAttributes, slices.Concat(slices.Collect(maps.Values(n.Relations))...)))
	for i, name := range names {
		if t := b.profile.Schema.Attribute(name); t != nil {
			names[i] = t.Name
		}
	}
	return names
}
