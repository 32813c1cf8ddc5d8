package living

import (
	"encoding/base64"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// The stored group "vpn" lists alice, dave, and a container, which stays. Its rule has alice and those in Oslo.

func (r *run) vpn() string { return "cn=vpn," + r.stored }

func (r *run) storeVPN() {
	entry := r.group("vpn")
	entry["member"] = []string{r.stored, r.described("alice"), r.described("dave")}
	r.mustWrite(probe.Add(r.vpn(), entry))
}

func (r *run) adoption() string {
	if !r.adopts {
		return ""
	}
	return fmt.Sprintf("[[group]]\nadopt = %q\nrule = '(|(l=Oslo)(description=alice))'\n", r.vpn())
}

// adopted returns the members that clients should see, or none without a rule.
func (r *run) adopted() lab.Group {
	if !r.adopts {
		return lab.Group{}
	}
	return lab.Group{Name: "vpn", Members: append(r.selected(r.people, "(|(l=Oslo)(description=alice))"), r.stored)}
}

func (r *run) aboutAdopted() []probe.Request {
	if !r.adopts {
		return nil
	}
	questions := []probe.Request{probe.Read(r.vpn(), "member")}
	for _, dn := range []string{r.described("alice"), r.described("dave"), r.anyone(), r.anyone()} {
		member := "(member=" + ldap.EscapeFilter(dn) + ")"
		questions = append(questions, probe.Find(r.vpn(), member, "cn"), probe.Find(r.vpn(), "(!"+member+")", "cn"))
	}
	inVPN := "(memberOf=" + r.vpn() + ")"
	return append(questions, probe.Find(r.people, inVPN, "1.1"), probe.Find(r.people, "(!"+inVPN+")", "1.1"))
}

// adoptedAccess returns slapd's rules on the two sides of the link.
func adoptedAccess(has traits) []string {
	const vpn, service = "cn=vpn," + lab.RealBase, " by dn.exact=cn=ldapd,ou=services," + lab.Suffix + " read"
	switch {
	case has.have("adopted-by-entry"):
		return []string{"access to dn.exact=" + vpn + " attrs=member" + service + " by dn.children=" + lab.People + " search by * break"}
	case has.have("adopted-by-value"):
		return []string{
			"access to dn.exact=" + vpn + " attrs=member val.subtree=ou=east," + lab.People + service + " by * none",
			"access to dn.subtree=ou=west," + lab.People + " attrs=memberOf val.exact=" + vpn + service + " by * none",
		}
	case has.have("adopted-own-value"):
		return []string{"access to dn.exact=" + vpn + " attrs=member" + service + " by dnattr=member selfread by dn.exact=" + lab.App.DN + " read"}
	}
	return nil
}

var vpnValue = regexp.MustCompile(`(?mi)^memberOf: cn=vpn,.*\n`)

// withMembers rewrites an export so that it stores the adopted group's members, on both sides of the link.
func withMembers(ldif string, group lab.Group) string {
	if group.Members == nil {
		return ldif
	}
	entries := strings.Split(strings.TrimSpace(vpnValue.ReplaceAllString(ldif, "")), "\n\n")
	for i, entry := range entries {
		lines := strings.Split(entry, "\n")
		dn, plain := strings.CutPrefix(lines[0], "dn: ")
		if !plain {
			decoded, _ := base64.StdEncoding.DecodeString(strings.TrimPrefix(dn, "dn:: "))
			dn = string(decoded)
		}
		if dn == group.DN(lab.RealBase) {
			lines = slices.DeleteFunc(lines, func(line string) bool { return strings.HasPrefix(line, "member:") })
			for _, member := range group.Members {
				lines = append(lines, "member:: "+base64.StdEncoding.EncodeToString([]byte(member)))
			}
		} else if slices.Contains(group.Members, dn) {
			lines = append(lines, "memberOf: "+group.DN(lab.RealBase))
		}
		entries[i] = strings.Join(lines, "\n")
	}
	return strings.Join(entries, "\n\n") + "\n"
}
