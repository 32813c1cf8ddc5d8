// Package compile checks the tree of a rule against the settings and the schema, looks up the
// units and groups that it names, and turns it into conditions. It finds every fault of a rule.
package compile

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"ldapd/internal/common/directory"
	"ldapd/rules/internal/caution"
	"ldapd/rules/internal/eval"
	"ldapd/rules/internal/eval/run"
	"ldapd/rules/internal/property"
	"ldapd/rules/internal/tree"
)

// Compiler checks rules against one configuration and one upstream.
type Compiler struct {
	settings property.Settings
	profile  *directory.Profile // nil offline
	names    *property.Resolver
	zone     *time.Location
}

// NewCompiler returns a compiler. The profile is nil offline.
func NewCompiler(settings property.Settings, profile *directory.Profile) *Compiler {
	return &Compiler{settings, profile, property.NewResolver(settings, profile), cmp.Or(settings.Location, time.UTC)}
}

// schema says which names are equal. Without an upstream, a rule is only checked.
func (c *Compiler) schema() *directory.Schema {
	if c.profile == nil {
		return directory.OpenLDAP.StandardSchema()
	}
	return c.profile.Schema
}

// PropertyNames returns the configured and built-in names that work in a language.
func (c *Compiler) PropertyNames(syntax string, devices bool) []string {
	return c.names.Names(subjectScope(devices).holder, syntax)
}

// Reader prepares to read a property.
func (c *Compiler) Reader(name string, devices bool) (*run.Reader, error) {
	in := subjectScope(devices)
	chain, fault := c.resolveAnywhere(name, in.holder)
	if fault != nil {
		return nil, fault.Err()
	}
	if last := chain.Last(); last.Type == property.DaysSince || last.Source == property.FromMover {
		return nil, fmt.Errorf("%s changes with the clock alone, so it cannot be used here", tree.Shown(name))
	}
	b := &builder{Compiler: c, text: name, needs: needs{eval.Needs{Devices: devices}}}
	of, login := b.source(chain, in), property.Field{}
	if at := of.place; of.Field.Type == property.Reference {
		if of.Field.Source == property.FromAttribute {
			at = b.needs.follow(at, of.Field.Attribute)
		}
		login = b.standardField(c.names.Login, at)
	} else if b.isLogin(of.Field) {
		login = of.Field
	}
	if len(b.faults) > 0 {
		return nil, errors.Join(b.faults...)
	}
	return run.NewReader(&of.Source, login, c.schema(), b.needs.sorted()), nil
}

// resolveAnywhere looks up a name that belongs to no rule, and so may be any vendor's.
func (c *Compiler) resolveAnywhere(name string, holder property.Holder) (property.Chain, *property.Fault) {
	chain, fault := c.names.Resolve(name, holder, property.Dialect{})
	for _, syntax := range property.Vendors() {
		if chain != nil {
			break
		}
		chain, _ = c.names.Resolve(name, holder, property.Dialect{Syntax: syntax})
	}
	if chain != nil {
		return chain, nil
	}
	return nil, fault
}

// Program is a rule whose properties and types are checked.
type Program struct {
	compiler     *Compiler
	syntax, text string
	rule         *tree.Rule
	needs        eval.Needs
	// draft is the rule with its names and its for_each value left out.
	draft run.Condition
	// ready is the bound form of a rule that has no names to look up.
	ready *Bound
	terms func() []termNeeds
}

// Compile checks a parsed rule.
func (c *Compiler) Compile(syntax, text string, rule *tree.Rule) (*Program, error) {
	p := &Program{compiler: c, syntax: syntax, text: text, rule: rule}
	p.terms = sync.OnceValue(func() []termNeeds { return p.appendTerms(nil, rule.Root) })
	b := p.builder()
	bound, err := p.build(b)
	if err != nil {
		return nil, err
	}
	if p.needs, p.draft = b.needs.sorted(), bound.rule.Root; !b.hasNames && !p.needs.Tracks && !p.needs.Value {
		p.ready = bound
	}
	return p, nil
}

// Needs says what the program reads. The caller must not change it.
func (p *Program) Needs() eval.Needs { return p.needs }

// Cautions returns the places where the rule, though valid, is unlikely to mean
// what was meant. They need no data, and change no verdict.
func (p *Program) Cautions() []*tree.Error { return caution.Find(p.text, p.rule) }

// Bind looks up the units and groups that the rule names, and fills in the
// for_each value if the rule mentions it. An error means that the rule cannot be
// evaluated. Bind again when units or groups come, go or are renamed.
func (p *Program) Bind(world eval.World, value run.EachValue) (*Bound, error) {
	if p.ready != nil {
		return p.ready, nil
	}
	b := p.builder()
	b.world, b.value = world, value
	return p.build(b)
}

// BindPartly takes a term of an "and" or an "or" for unknown where Bind would fail on it. It returns nil if that leaves nothing.
func (p *Program) BindPartly(world eval.World) *Bound {
	b := p.builder()
	b.world, b.partly = world, true
	bound, _ := p.build(b)
	return bound
}

func (p *Program) builder() *builder {
	return &builder{
		Compiler: p.compiler, text: p.text, needs: needs{eval.Needs{Devices: p.rule.Devices}},
		dialect: property.Dialect{Syntax: p.syntax, ExactNames: p.rule.ExactNames},
	}
}

func (p *Program) build(b *builder) (*Bound, error) {
	root := b.condition(p.rule.Root, subjectScope(p.rule.Devices))
	if len(b.faults) > 0 {
		return nil, errors.Join(b.faults...)
	}
	return &Bound{program: p, rule: run.Rule{Root: root, Clock: b.needs.Clock}, value: b.value, lookups: b.lookups}, nil
}

// Bound is a program whose names are looked up. It keeps nothing of the world,
// and is safe for concurrent use.
type Bound struct {
	program *Program
	rule    run.Rule
	value   run.EachValue
	lookups
}

// Warnings returns the names that match nobody.
func (b *Bound) Warnings() []*tree.Error { return b.warnings }

// Same reports whether both are one program, with every name found in the same place.
func (b *Bound) Same(other *Bound) bool {
	return b != nil && other != nil && b.program == other.program && b.value == other.value &&
		len(b.warnings) == len(other.warnings) && slices.Equal(b.found, other.found)
}

// SelectedUnits returns those of some units that the rule's terms on the subject's place select together.
func (b *Bound) SelectedUnits(world eval.World, units []eval.Entry, now time.Time) []directory.Key {
	return b.rule.SelectedUnits(world, units, now)
}

// Evaluate judges one entry.
func (b *Bound) Evaluate(world eval.World, subject eval.Entry, now time.Time) eval.Verdict {
	return b.rule.Evaluate(world, subject, now)
}

// Explain judges one entry, and shows every term with the values behind it.
func (b *Bound) Explain(world eval.World, subject eval.Entry, now time.Time) eval.Explanation {
	return b.rule.Explain(world, subject, now)
}
