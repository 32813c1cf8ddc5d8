package plan

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/internal/config"
	"ldapd/rules"
)

// computed holds the attributes that ldapd gives a group's entry on some server, with the setting behind each, if any.
// Operational attributes are all the server's to give.
var computed = map[string]string{
	"cn": "name", "name": "name", "samaccountname": "name", "description": "description", "gidnumber": "gid_number",
	AttrMember: "include", AttrUniqueMember: "include", AttrMemberUID: "include", AttrMemberOf: "", AttrMemberURL: "rule",
	"objectcategory": "", "distinguishedname": "", "canonicalname": "", "objectguid": "", AttrSID: "",
	"samaccounttype": "", "grouptype": "", "primarygrouptoken": "", "instancetype": "", "whencreated": "", "whenchanged": "",
	"usncreated": "", "usnchanged": "", "createtimestamp": "", "modifytimestamp": "", "subschemasubentry": "", "nsuniqueid": "",
}

// compileAttributes spells a table's attributes as the server does. Without a server, an unknown one passes.
func (p *Plan) compileAttributes(d *Definition, online bool) error {
	var faults []error
	d.Attributes = slices.Clone(d.Attributes)
	for i, a := range d.Attributes {
		name, options := directory.SplitOptions(a.Name)
		kind := p.Profile.Schema.Attribute(name)
		if kind != nil {
			name = kind.Name
			d.Attributes[i].Name = strings.TrimSuffix(name+";"+options, ";")
		}
		err := vetName(name, kind)
		switch {
		case err != nil:
		case slices.ContainsFunc(d.Attributes[:i], func(b directory.Attribute) bool { return strings.EqualFold(b.Name, d.Attributes[i].Name) }):
			err = fmt.Errorf("%s is given twice", name)
		case strings.EqualFold(name, AttrClass):
			d.Attributes[i].Values, err = p.auxiliaryClasses(a.Values, online && p.Profile.Guarded)
		case kind != nil:
			err = vetValues(kind, a.Values)
		case online:
			err = p.unknownAttribute(name)
		}
		if err != nil {
			faults = append(faults, d.Fault("attributes", err))
		}
		for ; kind != nil; kind = kind.Superior {
			p.Given[kind] = true
		}
	}
	return errors.Join(faults...)
}

func vetName(name string, kind *directory.AttributeType) error {
	switch setting, isComputed := computed[strings.ToLower(name)]; {
	case setting != "":
		return config.WithHint(fmt.Errorf("ldapd computes %s", name), "use the setting "+setting)
	case isComputed || (kind != nil && kind.Operational):
		return fmt.Errorf("ldapd computes %s, or leaves it to the server", name)
	case directory.IsPassword(name):
		return fmt.Errorf("%s holds passwords, and whoever sees the group would see it", name)
	}
	return nil
}

// auxiliaryClasses spells classes as the schema does. Only a server's own schema can refuse one that it lacks.
func (p *Plan) auxiliaryClasses(names []string, strict bool) (classes []string, err error) {
	for _, name := range names {
		class, isAuxiliary := p.Profile.Schema.AuxiliaryClass(name)
		switch known := p.Profile.Schema.HasClass(name); {
		case strings.EqualFold(class, "posixGroup"):
			return nil, config.WithHint(errors.New("ldapd computes the class posixGroup"), "use the setting gid_number")
		case known && !isAuxiliary:
			return nil, fmt.Errorf("%s is not an auxiliary class, and only those can be added", name)
		case !known && strict:
			return nil, fmt.Errorf("the upstream has no class %q", name)
		case !slices.Contains(classes, class):
			classes = append(classes, class)
		}
	}
	return classes, nil
}

func vetValues(kind *directory.AttributeType, values []string) error {
	if kind.SingleValue && len(values) > 1 {
		return fmt.Errorf("%s can have only one value", kind.Name)
	}
	if kind.Equality == nil {
		return nil
	}
	seen := map[string]bool{}
	for _, value := range values {
		normal, ok := kind.Equality.Normalize(value)
		switch {
		case !ok && !strings.Contains(value, placeholder):
			return fmt.Errorf("%q does not fit the syntax of %s", value, kind.Name)
		case ok && seen[normal]:
			return fmt.Errorf("%s has the value %q twice", kind.Name, value)
		}
		seen[normal] = true
	}
	return nil
}

// AttributesFor returns the attributes of the group that a for_each makes for a value. In a DN the value stays text,
// and an attribute leaves out a value that does not fit its syntax.
func (p *Plan) AttributesFor(d *Definition, value rules.Value) []directory.Attribute {
	var entry directory.Entry
	for _, a := range d.Attributes {
		kind, text := p.Profile.Schema.Attribute(a.Name), value
		if kind != nil && kind.Kind == directory.KindDN {
			text.Text = directory.EscapeDNValue(value.Text)
		}
		for _, pattern := range a.Values {
			if filled := d.FillIn(pattern, text); kind == nil || vetValues(kind, []string{filled}) == nil {
				entry.Add(a.Name, filled)
			}
		}
	}
	return entry.Attributes
}
