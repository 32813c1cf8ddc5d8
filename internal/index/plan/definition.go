package plan

import (
	"errors"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/internal/config"
	"ldapd/rules"
)

// placeholder stands for the for_each value in a name or description.
const placeholder = "{value}"

// Definition is a compiled [[group]] table. With for_each it makes a family of groups.
type Definition struct {
	config.Group
	Index      uint32
	DN         directory.DN   // as configured, also if an adopted entry has moved
	Population SourceID       // Users or Devices
	Program    *rules.Program // nil without a rule
	Needs      rules.Needs    // of the program
	// StandardRule is the rule in the standard form of its language, which blanks and line breaks do not change.
	StandardRule string
	Reader       *rules.Reader // nil without for_each
	Depth        int           // the longest chain of references that is followed; -1 for no limit
	// RefersTo holds the definitions whose groups the rule may name. Having no cycle, they can be evaluated first.
	RefersTo []*Definition
	// Admit is the name in an application's admit that it stands for, or "" for a table.
	Admit string
}

// Key tells the table from the others of its configuration. Its name does not: that can recur under another base.
func (d *Definition) Key() string { return string(d.DN.Key()) }

// compile also adds what the definition reads to reads. Even with an error it returns a
// definition, so that the faults of other groups can still be found.
func (p *Plan) compile(group config.Group, reads *Reads) (*Definition, error) {
	d := &Definition{Group: group, DN: group.Adopt}
	if !group.Adopts() {
		d.DN = p.GroupDN(d, group.Name)
	}
	if err := p.compileRule(d); err != nil {
		return d, group.Fault("rule", err)
	}
	reads.add(d.Needs)
	if group.ForEach == "" {
		return d, nil
	}
	if err := p.compileForEach(d); err != nil {
		return d, group.Fault("for_each", err)
	}
	reads.add(d.Reader.Needs())
	return d, nil
}

var errNoDevices = errors.New("this is about devices: add a [devices] table with their base and filter")

func (p *Plan) compileRule(d *Definition) error {
	if d.Rule == "" {
		return nil
	}
	rule, err := rules.Parse(d.Syntax, d.Rule)
	if err != nil {
		return err
	}
	if rule.Devices() && p.Config.Devices == nil {
		return errNoDevices
	}
	if d.Program, err = p.compiler.Compile(rule); err != nil {
		return err
	}
	d.Needs, d.StandardRule = d.Program.Needs(), rule.String()
	d.Depth = d.Needs.Depth
	if d.Needs.Devices {
		d.Population = Devices
	}
	switch {
	case d.Needs.Mover && len(p.Config.Mover.Properties) == 0:
		return errors.New("nobody can be a mover: list the properties to watch in mover.properties")
	case d.Needs.Value && d.ForEach == "":
		return errors.New("OBJECT.id is the current for_each value, and this group has no for_each")
	}
	return nil
}

func (p *Plan) compileForEach(d *Definition) (err error) {
	property, ofDevices := strings.CutPrefix(d.ForEach, "device.")
	switch {
	case ofDevices && p.Config.Devices == nil:
		return errNoDevices
	case ofDevices && d.Program != nil && d.Population == Users:
		return errors.New("this is a property of devices, but the rule is about users")
	case ofDevices:
		d.Population = Devices
	}
	if d.Reader, err = p.compiler.Reader(property, d.Population == Devices); err != nil {
		return err
	}
	if d.Subtree && !d.Reader.IsOrganization() {
		return errors.New(`subtree only works with for_each = "organization"`)
	}
	d.Depth = Deeper(d.Depth, d.Reader.Needs().Depth)
	return nil
}

// Deeper returns the greater of two depths, where -1 is no limit.
func Deeper(a, b int) int {
	if a < 0 || b < 0 {
		return -1
	}
	return max(a, b)
}

// FillIn puts a value into the name or description. A binary value must not spoil the text.
func (d *Definition) FillIn(pattern string, value rules.Value) string {
	return strings.ReplaceAll(pattern, placeholder, strings.ToValidUTF8(value.Text, "\uFFFD"))
}

// mayGenerate reports whether some for_each value would give a group this name.
func (d *Definition) mayGenerate(name string) bool {
	if dn, ok := directory.AsDN(name); ok && dn.Key().Parent().Loose() == d.DN.Key().Parent().Loose() {
		name = dn.RDN().Value
	} else if ok && !dn.Parent().IsRoot() {
		return false
	}
	parts := strings.Split(d.Name, placeholder)
	name = directory.Normalize(name)
	return strings.HasPrefix(name, strings.TrimSpace(directory.Normalize(parts[0]))) &&
		strings.HasSuffix(name, strings.TrimSpace(directory.Normalize(parts[len(parts)-1])))
}
