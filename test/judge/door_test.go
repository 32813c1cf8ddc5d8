package judge

import (
	"encoding/base64"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// valueOf reads an unfolded line of LDIF.
func valueOf(line string) (name, value string) {
	name, value, _ = strings.Cut(line, ": ")
	if name, encoded := strings.CutSuffix(name, ":"); encoded {
		decoded, _ := base64.StdEncoding.DecodeString(value)
		return name, string(decoded)
	}
	return name, value
}

// holdingOnly returns the example directory and its groups, as they would be if they had no users but some.
func holdingOnly(t *testing.T, admitted []string) lab.SlapdOptions {
	outsiders, entries := map[string]bool{}, strings.Split(lab.ExampleLDIF(t), "\n\n")
	entries = slices.DeleteFunc(entries, func(entry string) bool {
		lines := strings.Split(entry, "\n")
		_, dn := valueOf(lines[0])
		login := slices.IndexFunc(lines, func(line string) bool { return strings.HasPrefix(line, "uid: ") })
		if login >= 0 && !slices.Contains(admitted, dn) {
			outsiders[dn], outsiders[strings.TrimPrefix(lines[login], "uid: ")] = true, true
		}
		return outsiders[dn]
	})
	lines := slices.DeleteFunc(strings.Split(strings.Join(entries, "\n\n"), "\n"), func(line string) bool {
		name, value := valueOf(line)
		return slices.Contains([]string{"member", "uniqueMember", "memberUid"}, name) && outsiders[value]
	})
	groups, isOutsider := lab.ExampleGroups(t), func(name string) bool { return outsiders[name] }
	for i, g := range groups {
		groups[i].Members, groups[i].Logins = slices.DeleteFunc(g.Members, isOutsider), slices.DeleteFunc(g.Logins, isOutsider)
	}
	return lab.SlapdOptions{LDIF: strings.Join(lines, "\n"), Groups: groups}
}

// startDoor returns a door that admits a virtual and a stored group, and a slapd that holds only their members.
func startDoor(t *testing.T, base string, options lab.SlapdOptions) (door lab.Door, twin *lab.Slapd) {
	const legacy = "cn=legacy," + lab.RealBase
	// A unit that has only outsiders still says that it has subordinates, so this one gets an entry that is no user.
	const printer = "\n\ndn: cn=printer,ou=R&D\\2C Labs,ou=Finance," + lab.People + "\nobjectClass: device\ncn: printer\n"
	options.LDIF = strings.TrimSpace(lab.ExampleLDIF(t)) + printer
	upstream := lab.StartSlapd(t, options)
	stored := probe.Dial(t, upstream.Addr, lab.Admin).Do(probe.Read(legacy, "uniqueMember")).Values("uniqueMember")
	only := holdingOnly(t, append(stored, lab.ExampleGroups(t)[0].Members...))
	options.LDIF, options.Groups, options.GroupsBase = strings.TrimSpace(only.LDIF)+printer, only.Groups, base
	door = lab.NewDoor(t, "wiki", lab.App, lab.Admin)
	config := lab.Config{URLs: []string{upstream.URL()}, GroupsBase: base, Groups: lab.ExampleGroups(t), More: door.TOML("sales", legacy)}
	lab.StartLdapd(t, config.TOML(t)).AwaitLog("application=wiki", 1)
	return door, lab.StartSlapd(t, options)
}

func TestRandomRequestsAtADoor(t *testing.T) {
	identities := []lab.Account{lab.App, lab.Sato, lab.U003, lab.Admin, lab.Anonymous}
	for name, base := range map[string]string{"virtual container": lab.VirtualBase, "real container": lab.RealBase} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			door, twin := startDoor(t, base, lab.SlapdOptions{})
			var clients []*probe.Judge
			for _, who := range identities {
				clients = append(clients, probe.DialBoth(t, door.Addr, twin.Addr, who))
			}
			for name, requests := range newVocabulary(t, base).requests() {
				t.Run(name, rapid.MakeCheck(func(t *rapid.T) {
					i := rapid.IntRange(0, len(clients)-1).Draw(t, "identity")
					_, err := clients[i].Try(requests.Draw(t, "request"))
					require.NoError(t, err, "bound as %q", identities[i].DN)
				}))
			}
		})
	}
}

func TestControlsAndWritesAtADoor(t *testing.T) {
	t.Parallel()
	const ops, europe = "cn=ops," + lab.RealBase, "ou=europe," + lab.People
	door, twin := startDoor(t, lab.VirtualBase, lab.SlapdOptions{Global: "moduleload sssvlv\nmoduleload deref", Config: "overlay sssvlv\noverlay deref\n"})
	client, outsider := probe.DialBoth(t, door.Addr, twin.Addr, lab.Admin), lab.U005.DN
	everyone, byLogin := probe.Find(lab.People, "(uid=*)", "uid"), probe.Sort("uid:caseIgnoreOrderingMatch")
	require.NotEmpty(t, client.Do(everyone).Entries)
	for _, request := range []probe.Request{
		everyone.With(byLogin),
		everyone.With(byLogin).Paged(4),
		everyone.With(byLogin, probe.View{After: 2, Offset: 1}.Control()),
		everyone.With(byLogin, probe.View{Before: 1, After: 1, Value: "u005"}.Control()),
		probe.Find(lab.RealBase, "(cn=*)", "*").With(probe.Sort("cn:caseIgnoreOrderingMatch")),
		probe.Read(ops, "cn").With(probe.Deref("member", "uid")),
		probe.Read("cn=europe-shell,"+lab.VirtualBase, "member").With(probe.Deref("member", "uid")),
		everyone.With(probe.Deref("manager", "uid", "mail")),
		probe.Find(lab.Suffix, "(objectClass=posixGroup)", "memberUid").With(probe.MatchedValues("(memberUid=u0*)")),
		probe.Find(lab.Suffix, "(member:dnSubtreeMatch:="+europe+")", "cn"),
		probe.Find(lab.Suffix, "(&(objectClass=groupOfNames)(:distinguishedNameMatch:=uid=u029,"+europe+"))", "cn"),
		probe.Read("cn=x,"+outsider, "cn"),
		probe.Read(ops, "cn").With(probe.Assert("(member=uid=u029," + europe + ")")),
		probe.Compare(outsider, "userPassword", lab.U005.Password),
		probe.Compare("cn=unixers,"+lab.RealBase, "memberUid", "u029"),
		probe.Replace(outsider, "title", "x"),
		probe.Replace(ops, "description", "x").With(probe.Assert("(member=uid=u029," + europe + ")")),
		probe.Replace(ops, "description", "x").With(probe.PreRead("member"), probe.PostRead("*")),
		probe.Replace(lab.Sato.DN, "description", "x"),
		probe.Delete(outsider),
		probe.Rename(outsider, "uid=other", ""),
		probe.Add("cn=x,"+outsider, map[string][]string{"objectClass": {"device"}, "cn": {"x"}}),
		probe.PasswordModify(outsider, "", "another"),
		probe.Replace(ops, "member", lab.Sato.DN),
		probe.Read(ops, "member"),
		probe.WhoAmI(),
	} {
		_, err := client.Try(request)
		assert.NoError(t, err)
	}
}
