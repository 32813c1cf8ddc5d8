package property

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/rules/internal/tree"
)

// fileTimes are the attributes that Active Directory's schema calls integers.
var fileTimes = map[string]string{
	"accountexpires": expiry, "msds-userpasswordexpirytimecomputed": fileTime,
	"lastlogon": fileTime, "lastlogontimestamp": fileTime, "lastlogoff": fileTime,
	"pwdlastset": fileTime, "badpasswordtime": fileTime, "lockouttime": fileTime,
}

// onlyAtBase are the constructed attributes that only a search of base scope gets (MS-ADTS 3.1.1.4.5).
var onlyAtBase = []string{
	"tokengroups", "tokengroupsglobalanduniversal", "tokengroupsnogcacceptable", "msds-memberoftransitive", "msds-membertransitive",
	"msds-tokengroupnames", "msds-tokengroupnamesglobalanduniversal", "msds-tokengroupnamesnogcacceptable",
}

var binaryForms = map[string]Derivation{
	"objectguid": GUIDText, "ms-ds-consistencyguid": GUIDText, "objectsid": SIDText, "sidhistory": SIDText,
}

// BinaryForm returns how the values of an attribute are written as text, if it is a GUID or a SID.
func BinaryForm(attribute string) Derivation { return binaryForms[attribute] }

// isOwnDN reports whether an attribute is one that servers fill with the entry's name.
func isOwnDN(attribute string) bool {
	return slices.Contains([]string{"dn", "entrydn", "distinguishedname"}, strings.ToLower(attribute))
}

// field checks a property against the schema.
func (r *Resolver) field(p Property) (Field, *Fault) {
	if err := p.Validate(); err != nil {
		return Field{}, &Fault{Message: err.Error()}
	}
	f := Field{List: p.List, CaseExact: p.CaseExact}
	f.Type, _ = typeNamed(p.Type)
	f.Layout, _ = layoutOf(p.Format)
	if f.Type == Complex {
		return r.withParts(f, p.Values)
	}
	if isOwnDN(p.Attribute) {
		return builtinSources["@dn"], nil
	}
	var fault *Fault
	if f.Attribute, fault = r.Attribute(p.Attribute); fault != nil {
		return Field{}, fault
	}
	if stored := fileTimes[f.Attribute]; stored != "" && (f.Layout == "" || f.Layout == fileTime) {
		f.Layout = stored
	}
	if f.Type == Untyped && f.Layout != "" {
		f.Type = Time
	}
	if f.Type == Untyped && r.schema != nil {
		f.Type = typesByKind[r.schema.Attribute(f.Attribute).Kind]
	}
	if f.Derive = binaryForms[f.Attribute]; f.Type == Binary {
		f.Derive = cmp.Or(f.Derive, Base64)
	}
	return f, nil
}

func (r *Resolver) withParts(f Field, parts map[string]string) (Field, *Fault) {
	f.Source = FromParts
	for _, tag := range slices.Sorted(maps.Keys(parts)) {
		attribute, fault := r.Attribute(parts[tag])
		if fault != nil {
			return Field{}, fault
		}
		f.Parts = append(f.Parts, Part{tag, attribute})
	}
	return f, nil
}

// unchecked takes a name on trust, for want of a schema.
func (r *Resolver) unchecked(name string) (Field, *Fault) {
	attribute, fault := r.Attribute(name)
	return Field{Attribute: attribute}, fault
}

// Attribute returns the standard spelling of an attribute description, in lower
// case. Every attribute that a rule reads passes through here, so this is what
// keeps passwords out of rules.
func (r *Resolver) Attribute(description string) (string, *Fault) {
	if directory.IsPassword(description) {
		return "", secret(description)
	}
	if name, _ := directory.SplitOptions(strings.ToLower(description)); slices.Contains(onlyAtBase, name) {
		return "", &Fault{
			"a domain controller computes " + tree.Shown(description) + " for one entry at a time, so a rule would find it on nobody",
			"name the group, or write (memberOf:" + directory.RuleInChain + ":=DN)",
		}
	}
	if r.schema == nil {
		return strings.ToLower(description), nil
	}
	t := r.schema.Attribute(description)
	if t == nil {
		suggestion := cmp.Or(tree.DidYouMean(description, r.attributeNames()...), "check its spelling, and that the upstream has its schema")
		return "", &Fault{"the upstream has no attribute " + tree.Shown(description), suggestion}
	}
	for kin := t; kin != nil; kin = kin.Superior {
		if directory.IsPassword(kin.OID) || slices.ContainsFunc(kin.Names, directory.IsPassword) {
			return "", secret(description)
		}
	}
	if _, options := directory.SplitOptions(description); options != "" {
		return strings.ToLower(t.Name + ";" + options), nil
	}
	return strings.ToLower(t.Name), nil
}

// IsAsStored reports whether a field is just an attribute, read and compared as the schema says.
func (r *Resolver) IsAsStored(f Field) bool {
	plain, fault := r.field(Property{Attribute: f.Attribute})
	return fault == nil && f.Source == FromAttribute && f.Derive == AsStored && f.Respell == 0 && !f.CaseExact &&
		f.Type == plain.Type && f.Layout == plain.Layout
}

// Login returns the field that holds a user's login.
func (r *Resolver) Login() (Field, *Fault) { return r.field(Property{Attribute: r.login}) }

// ID returns the field that holds an entry's GUID.
func (r *Resolver) ID() (Field, *Fault) { return r.field(Property{Attribute: r.id}) }

// UnitCode returns the field that holds a unit's code.
func (r *Resolver) UnitCode() (Field, *Fault) {
	return r.field(Property{Attribute: cmp.Or(r.settings.UnitCode, "ou")})
}

func (r *Resolver) attributeNames() []string {
	if r.schema == nil {
		return nil
	}
	var names []string
	for _, t := range r.schema.Attributes() {
		names = append(names, t.Names...)
	}
	return slices.DeleteFunc(names, directory.IsPassword)
}
