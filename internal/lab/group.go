package lab

import (
	"encoding/base64"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"
)

// A Group is a rule for ldapd together with the members that it must have.
type Group struct {
	Name        string   `json:"name"        toml:"name"`
	Syntax      string   `json:"syntax"      toml:"syntax,omitempty"`
	Rule        string   `json:"rule"        toml:"rule"`
	Description string   `json:"description" toml:"description,omitempty"`
	GIDNumber   int      `json:"gid_number"  toml:"gid_number,omitzero"`
	Members     []string `json:"members"     toml:"-"` // DNs, spelt as in the LDIF
	Logins      []string `json:"logins"      toml:"-"`
}

var escapable = regexp.MustCompile(`["+,;<=>\\]|^[# ]| $`)

// DN returns the group's name under base, with escapes in hex as slapd writes them.
func (g Group) DN(base string) string {
	name := escapable.ReplaceAllStringFunc(g.Name, func(c string) string { return fmt.Sprintf(`\%02X`, c) })
	return "cn=" + name + "," + base
}

// withMemberOf adds memberOf to the groups' members, and the base if the LDIF lacks it.
// The LDIF must have no folded DNs and no comments.
func withMemberOf(ldif, base string, groups []Group) string {
	additions := map[string][]string{}
	for _, group := range groups {
		line := ldifLine("memberOf", group.DN(base))
		for _, member := range group.Members {
			dn := ldifLine("dn", member)
			additions[dn] = append(additions[dn], line)
		}
	}
	var out strings.Builder
	for entry := range strings.SplitSeq(strings.TrimSpace(ldif), "\n\n") {
		dn, _, _ := strings.Cut(entry, "\n")
		out.WriteString(entry + "\n" + strings.Join(additions[dn+"\n"], "") + "\n")
	}
	if dn := ldifLine("dn", base); !strings.Contains(ldif, dn) {
		name, _, _ := strings.Cut(strings.TrimPrefix(base, "ou="), ",")
		out.WriteString(dn + ldifLine("objectClass", "top", "organizationalUnit") + ldifLine("ou", name))
	}
	return out.String()
}

// groupEntries keeps the values of each attribute together: slapadd would store scattered ones as several attributes.
func groupEntries(base string, groups []Group, unique bool) string {
	var out strings.Builder
	for _, g := range groups {
		classes := []string{"top", "groupOfNames"}
		out.WriteString(ldifLine("dn", g.DN(base)) + ldifLine("cn", g.Name) + ldifLine("member", g.Members...))
		if g.Description != "" {
			out.WriteString(ldifLine("description", g.Description))
		}
		if g.GIDNumber != 0 {
			classes = append(classes, "posixGroup")
			out.WriteString(ldifLine("gidNumber", strconv.Itoa(g.GIDNumber)) + ldifLine("memberUid", g.Logins...))
		}
		if unique {
			classes = append(classes, "groupOfUniqueNames")
			out.WriteString(ldifLine("uniqueMember", g.Members...))
		}
		out.WriteString(ldifLine("objectClass", classes...) + "\n")
	}
	return out.String()
}

// ldifLine writes a line for each value.
func ldifLine(name string, values ...string) string {
	var out strings.Builder
	for _, value := range values {
		if strings.ContainsFunc(value, func(r rune) bool { return r > unicode.MaxASCII }) {
			out.WriteString(name + ":: " + base64.StdEncoding.EncodeToString([]byte(value)) + "\n")
		} else {
			out.WriteString(name + ": " + value + "\n")
		}
	}
	return out.String()
}
