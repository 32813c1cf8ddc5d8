package directory

import "strings"

// capabilityAD is what a domain controller lists in supportedCapabilities.
const capabilityAD = "1.2.840.113556.1.4.800"

// Profile is what ldapd knows about the kind of server behind it.
type Profile struct {
	RootDSE Entry
	Schema  *Schema
	// AmbiguousNames are the attributes that AD searches for "anr". It is empty if they are not known.
	AmbiguousNames []string
}

// IsActiveDirectory reports whether a root DSE is that of Active Directory or Samba.
func IsActiveDirectory(rootDSE *Entry) bool {
	return rootDSE.Has("supportedCapabilities", capabilityAD)
}

// sambaVendor is how Samba's vendorName begins.
const sambaVendor = "Samba"

// NewProfile describes the server that has this root DSE and schema.
func NewProfile(rootDSE *Entry, definitions Definitions) *Profile {
	if strings.HasPrefix(rootDSE.First("vendorName"), sambaVendor) && IsActiveDirectory(rootDSE) {
		return &Profile{RootDSE: *rootDSE, Schema: newSchema(definitions, true, sambaFolding)}
	}
	return &Profile{RootDSE: *rootDSE, Schema: NewSchema(definitions, IsActiveDirectory(rootDSE))}
}

// StandardProfile describes a usual server of either kind, for when there is none to ask.
func StandardProfile(activeDirectory bool, namingContexts ...string) *Profile {
	p := &Profile{Schema: StandardSchema(activeDirectory)}
	p.RootDSE.Add("namingContexts", namingContexts...)
	if activeDirectory {
		p.RootDSE.Add("supportedCapabilities", capabilityAD)
	}
	return p
}

// ActiveDirectory reports whether the server is Active Directory or Samba.
func (p *Profile) ActiveDirectory() bool { return p.Schema.activeDirectory }

// NamingContexts returns the suffixes that the server holds.
func (p *Profile) NamingContexts() []DN {
	var contexts []DN
	for _, text := range p.RootDSE.Values("namingContexts") {
		if dn, err := ParseDN(text); err == nil {
			contexts = append(contexts, dn)
		}
	}
	return contexts
}

// ContextOf returns the innermost naming context that holds the DN.
func (p *Profile) ContextOf(dn DN) (context DN, found bool) {
	for _, candidate := range p.NamingContexts() {
		if p.Schema.Within(dn.key, candidate.key) && candidate.Within(context) {
			context, found = candidate, true
		}
	}
	return context, found
}

// LoginAttribute names the attribute that holds a user's login.
func (p *Profile) LoginAttribute() string { return p.choose("sAMAccountName", "uid") }

// IDAttribute names the attribute that identifies an entry across renames.
func (p *Profile) IDAttribute() string { return p.choose("objectGUID", "entryUUID") }

// DNAttribute names the attribute by which a filter can ask for an entry's own DN.
func (p *Profile) DNAttribute() string { return p.choose("distinguishedName", "entryDN") }

// GroupDN returns the name of a virtual group below base, spelt as the server would spell it.
// Names that look alike get one key, since they would get the same identifiers.
func (p *Profile) GroupDN(base DN, name string) DN {
	dn := base.Child("cn", name)
	dn.key = base.Child("cn", Normalize(name)).key
	if p.ActiveDirectory() {
		escaped := EscapeDNValue(name)
		dn.text = "CN=" + adEscapes.Replace(escaped) + dn.text[len("cn=")+len(escaped):]
	}
	return dn
}

// GroupKey returns the key that GroupDN gives a name like this one, or "" if it is not directly below base.
func (p *Profile) GroupKey(base DN, k Key) Key {
	if !p.Schema.SameName(k.Parent(), base.key) {
		return ""
	}
	if k.Parent() == base.key && k.isPlain() {
		return k
	}
	rdn, _, _ := strings.Cut(string(k), ",")
	return Key(strings.TrimSuffix(string(Key(rdn).Loose()+","+base.key), ","))
}

// adEscapes turns slapd's "\2C" into AD's "\,".
var adEscapes = strings.NewReplacer(
	`\20`, `\ `, `\22`, `\"`, `\23`, `\#`, `\2B`, `\+`, `\2C`, `\,`, `\3B`, `\;`, `\3C`, `\<`, `\3D`, `\=`, `\3E`, `\>`, `\5C`, `\\`,
)

func (p *Profile) choose(onAD, elsewhere string) string {
	if p.ActiveDirectory() {
		return onAD
	}
	return elsewhere
}
