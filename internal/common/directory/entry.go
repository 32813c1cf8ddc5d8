// Package directory is the vocabulary that the rest of ldapd shares: names, entries, filters, schemas and
// matching rules. It does no I/O.
package directory

import (
	"slices"
	"strings"
)

// Attribute is an attribute description, such as "cn" or "cn;lang-ja", with its values. Values may be binary.
type Attribute struct {
	Name   string
	Values []string
}

// Entry is a named set of attributes.
type Entry struct {
	DN         DN
	Attributes []Attribute
}

// Values returns the values stored under exactly this description, ignoring case.
func (e *Entry) Values(name string) []string {
	for i := range e.Attributes {
		if strings.EqualFold(e.Attributes[i].Name, name) {
			return e.Attributes[i].Values
		}
	}
	return nil
}

// First returns the attribute's first value, or "" if it has none.
func (e *Entry) First(name string) string {
	if values := e.Values(name); len(values) > 0 {
		return values[0]
	}
	return ""
}

// Has reports whether the attribute holds the value, ignoring case.
func (e *Entry) Has(name, value string) bool {
	return slices.ContainsFunc(e.Values(name), func(v string) bool { return strings.EqualFold(v, value) })
}

// Add appends values to an attribute. Adding no values adds no attribute.
func (e *Entry) Add(name string, values ...string) {
	if len(values) == 0 {
		return
	}
	for i := range e.Attributes {
		if a := &e.Attributes[i]; strings.EqualFold(a.Name, name) {
			a.Values = append(a.Values, values...)
			return
		}
	}
	e.Attributes = append(e.Attributes, Attribute{Name: name, Values: slices.Clip(values)})
}

// SplitOptions splits "cn;lang-ja" into "cn" and "lang-ja".
func SplitOptions(description string) (name, options string) {
	name, options, _ = strings.Cut(description, ";")
	return name, options
}

// SameOptions reports whether two attribute descriptions have the same options.
func SameOptions(a, b string) bool {
	_, first := SplitOptions(a)
	_, second := SplitOptions(b)
	return strings.EqualFold(first, second)
}

// IsComputed reports whether slapd adds an attribute to an entry only as it sends it.
func IsComputed(name string) bool {
	return name == "entryDN" || name == "subschemaSubentry" || name == "hasSubordinates"
}

// IsPassword reports whether an attribute holds a password, a hash or a key, under its name or its OID.
func IsPassword(description string) bool {
	name, _ := SplitOptions(description)
	return slices.ContainsFunc(secrets, func(secret string) bool { return strings.EqualFold(secret, name) })
}

var secrets = []string{
	"userPassword", "2.5.4.35", "authPassword", "1.3.6.1.4.1.4203.1.3.4", "pwdHistory", "userPKCS12", "pKCS8PrivateKey",
	"unicodePwd", "1.2.840.113556.1.4.90", "dBCSPwd", "ntPwdHistory", "lmPwdHistory", "supplementalCredentials",
	"unixUserPassword", "msSFU30Password", "clearTextPassword", "msDS-ManagedPassword", "msFVE-RecoveryPassword",
	"ms-Mcs-AdmPwd", "msLAPS-Password", "msLAPS-EncryptedPassword", "msLAPS-EncryptedPasswordHistory",
	"msLAPS-EncryptedDSRMPassword", "msLAPS-EncryptedDSRMPasswordHistory", "trustAuthIncoming", "trustAuthOutgoing",
	"sambaNTPassword", "sambaLMPassword", "sambaPasswordHistory", "sambaClearTextPassword",
	"krbPrincipalKey", "krbPwdHistory", "krb5Key", "ipaNTHash", "oathSecret", "passwordHistory", "olcRootPW",
}
