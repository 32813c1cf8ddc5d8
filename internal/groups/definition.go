package groups

import (
	"errors"
	"strings"

	"ldapd/internal/config"
	"ldapd/internal/directory"
	"ldapd/rules"
)

// placeholder stands for the for_each value in a name or description.
const placeholder = "{value}"

// definition is a compiled [[group]] table. With for_each it makes a family of groups.
type definition struct {
	config.Group
	index      uint32
	dn         directory.DN
	population SourceID       // Users or Devices
	program    *rules.Program // nil without a rule
	needs      rules.Needs    // of the program
	reader     *rules.Reader  // nil without for_each
	depth      int            // the longest chain of references that is followed; -1 for no limit
	// refersTo holds the definitions whose groups the rule may name. Having no cycle, they can be evaluated first.
	refersTo []*definition
}

// compile also adds what the definition reads to a demand. Even with an error it returns a
// definition, so that the faults of other groups can still be found.
func (p *plan) compile(group config.Group, demand *demand) (*definition, error) {
	d := &definition{Group: group, dn: p.groupDN(group.Name)}
	if err := p.compileRule(d); err != nil {
		return d, group.Fault("rule", err)
	}
	demand.add(d.needs)
	if group.ForEach == "" {
		return d, nil
	}
	if err := p.compileForEach(d); err != nil {
		return d, group.Fault("for_each", err)
	}
	demand.add(d.reader.Needs())
	return d, nil
}

var errNoDevices = errors.New("this is about devices: add a [devices] table with their base and filter")

func (p *plan) compileRule(d *definition) error {
	if d.Rule == "" {
		return nil
	}
	rule, err := rules.Parse(d.Syntax, d.Rule)
	if err != nil {
		return err
	}
	if rule.Devices() && p.config.Devices == nil {
		return errNoDevices
	}
	if d.program, err = p.compiler.Compile(rule); err != nil {
		return err
	}
	d.needs = d.program.Needs()
	d.depth = d.needs.Depth
	if d.needs.Devices {
		d.population = Devices
	}
	switch {
	case d.needs.Mover && len(p.config.Mover.Properties) == 0:
		return errors.New("nobody can be a mover: list the properties to watch in mover.properties")
	case d.needs.Value && d.ForEach == "":
		return errors.New("OBJECT.id is the current for_each value, and this group has no for_each")
	}
	return nil
}

func (p *plan) compileForEach(d *definition) (err error) {
	property, ofDevices := strings.CutPrefix(d.ForEach, "device.")
	switch {
	case ofDevices && p.config.Devices == nil:
		return errNoDevices
	case ofDevices && d.program != nil && d.population == Users:
		return errors.New("this is a property of devices, but the rule is about users")
	case ofDevices:
		d.population = Devices
	}
	if d.reader, err = p.compiler.Reader(property, d.population == Devices); err != nil {
		return err
	}
	if d.Subtree && !d.reader.IsOrganization() {
		return errors.New(`subtree only works with for_each = "organization"`)
	}
	d.depth = deeper(d.depth, d.reader.Needs().Depth)
	return nil
}

// deeper returns the greater of two depths, where -1 is no limit.
func deeper(a, b int) int {
	if a < 0 || b < 0 {
		return -1
	}
	return max(a, b)
}

// fillIn puts a value into the name or description. A binary value must not spoil the text.
func (d *definition) fillIn(pattern string, value rules.Value) string {
	return strings.ReplaceAll(pattern, placeholder, strings.ToValidUTF8(value.Text, "\uFFFD"))
}

// mayGenerate reports whether some for_each value would give a group this name.
func (d *definition) mayGenerate(name string) bool {
	if dn, ok := directory.AsDN(name); ok && dn.Key().Parent().Loose() == d.dn.Key().Parent().Loose() {
		name = dn.RDN().Value
	}
	parts := strings.Split(d.Name, placeholder)
	name = directory.Normalize(name)
	return strings.HasPrefix(name, strings.TrimSpace(directory.Normalize(parts[0]))) &&
		strings.HasSuffix(name, strings.TrimSpace(directory.Normalize(parts[len(parts)-1])))
}
