package rules

import (
	"ldapd/internal/common/directory"
	"ldapd/rules/internal/eval"
	"ldapd/rules/internal/eval/compile"
	"ldapd/rules/internal/eval/run"
	"ldapd/rules/internal/property"
)

type (
	// Settings are the parts of the configuration that give rules their meaning.
	Settings = property.Settings
	// Property maps a name in rules to the directory.
	Property = property.Property
	// Program is a rule whose properties and types are checked. Needs says what
	// it reads, and Bind looks up the units and groups that it names.
	Program = compile.Program
	// Needs says what must be loaded for a Program or a Reader, and which changes
	// can alter its results.
	Needs = eval.Needs
	// Reader reads one property of entries, for for_each and the like.
	Reader = run.Reader
	// Value is a value that a Reader found.
	Value = run.EachValue
)

// Compiler checks rules against one configuration and one upstream. It is safe
// for concurrent use, as are its programs and readers.
type Compiler struct{ inner *compile.Compiler }

// NewCompiler returns a compiler. With a nil profile it has no schema, so it
// takes unknown names on trust, and its programs are only good for checking.
func NewCompiler(settings Settings, profile *directory.Profile) *Compiler {
	return &Compiler{compile.NewCompiler(settings, profile)}
}

// Compile checks a rule. The error joins an *Error for each fault.
func (c *Compiler) Compile(rule *Rule) (*Program, error) {
	return c.inner.Compile(rule.syntax, rule.text, rule.tree)
}

// Reader prepares to read a property, which may be dotted, of users or devices.
func (c *Compiler) Reader(name string, devices bool) (*Reader, error) {
	return c.inner.Reader(name, devices)
}

// PropertyNames returns the configured names, and the built-in ones that work in
// a language on this upstream, sorted.
func (c *Compiler) PropertyNames(syntax string, devices bool) []string {
	return c.inner.PropertyNames(syntax, devices)
}
