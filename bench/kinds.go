package main

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"time"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/lab"
)

// withSurnames returns a company in which each surname is ten people's.
func withSurnames(company lab.Company) string {
	var ldif strings.Builder
	n := 0
	for line := range strings.Lines(company.LDIF()) {
		if strings.HasPrefix(line, "sn: ") {
			line, n = fmt.Sprintf("sn: Name%d\n", n%(company.Users/10)), n+1
		}
		ldif.WriteString(line)
	}
	return ldif.String()
}

// measureKinds puts the same work to each kind of group, one ldapd at a time.
func measureKinds(t lab.T, o options, company lab.Company) {
	s, groups := newSite(t, company, false), company.Groups()
	upstream := lab.StartSlapd(t, lab.SlapdOptions{
		LDIF: withSurnames(company), Access: unlimited, Groups: groups, GroupsBase: lab.RealBase, Config: "index uniqueMember,memberUid eq\n" + lab.SyncProv,
	})
	nested := []lab.Group{groups[0]}
	for _, g := range groups[1:] {
		nested = append(nested, lab.Group{Name: g.Name, Syntax: "cybozu", Rule: fmt.Sprintf(`group in (%q) and group in ("half")`, g.DN(lab.RealBase))})
	}
	door := lab.NewDoor(t, "wiki", lab.App)
	const generated = "[[group]]\nname = 'of-{value}'\nfor_each = %q\n"
	heading("Kinds of group", "Groups", "Start", "A user with `memberOf`", "List their names", "A write", "Peak memory")
	for _, kind := range []struct {
		name, base, tables, addr string
		groups                   []lab.Group
	}{
		{name: "500 virtual", base: lab.VirtualBase, groups: groups},
		{name: "The same, at a door that admits half", base: lab.VirtualBase, groups: groups, tables: door.TOML("half"), addr: door.Addr},
		{name: "500 that read a stored and a virtual group", base: lab.VirtualBase, groups: nested},
		{name: "500 adopted", base: lab.RealBase, tables: adoptions(groups, lab.RealBase)},
		{name: "10,000 generated", base: lab.VirtualBase, tables: fmt.Sprintf(generated, "sn")},
		{name: "100,000 generated", base: lab.VirtualBase, tables: fmt.Sprintf(generated, "cn")},
	} {
		if !o.work.MatchString(kind.name) {
			continue
		}
		started := time.Now()
		ldapd := s.startLdapd("", upstream.Endpoint, kind.groups, guarded(lab.Dir(t))+kind.tables)
		ready, asked := time.Since(started), ldapd
		if kind.addr != "" {
			asked.addr = kind.addr
		}
		login := timeRequests(t, asked, lab.App, 1001, func(c *client, i int) error {
			return c.findUser(company.Login(2 * activeUser(company, i) % company.Users))
		})
		listing := timeRequests(t, asked, lab.App, 3, func(c *client, _ int) error {
			return c.search(kind.base, directory.ScopeSubtree, directory.Equal("objectClass", "groupOfNames"), "cn")
		})
		write := timeRequests(t, ldapd, lab.Admin, 101, func(c *client, i int) error {
			return c.expect(transfer(company.User(activeUser(company, i)).DN), wire.Success)
		})
		row(kind.name, seconds(ready), milliseconds(login), milliseconds(listing), milliseconds(write), thousands(peakMegabytes(t, ldapd))+" MB")
		ldapd.process.Kill()
	}
	if o.work.MatchString("bulk") {
		measureBulk(t, s, upstream)
	}
}

// timeRequests returns the median of some requests on one connection.
func timeRequests(t lab.T, s server, who lab.Account, count int, do func(c *client, i int) error) time.Duration {
	c, err := dialAs(s, who)
	must(t, err)
	defer c.close()
	i := 0
	return median(options{rounds: count}, func() { must(t, do(c, i)) }, func() { i++ })
}

func replace(attribute, value string) wire.Change {
	return wire.Change{Kind: wire.ReplaceValues, Attribute: attribute, Values: []string{value}}
}

// transfer moves a user between groups of every kind.
func transfer(dn string) wire.Message {
	return wire.Modify{DN: dn, Changes: []wire.Change{
		replace("title", fmt.Sprint("title", rand.IntN(titles))), replace("employeeType", [2]string{"staff", "contractor"}[rand.IntN(2)]),
		replace("sn", fmt.Sprint("Name", rand.IntN(100))), replace("cn", fmt.Sprint("User ", rand.Int())),
	}}.Message()
}

// measureBulk changes users behind ldapd's back, as fast as one connection can. It then asks only whether a group has
// members, since a question about the last user would have that one read ahead of the others.
func measureBulk(t lab.T, s site, upstream *lab.Slapd) {
	changes, last := s.company.Users*3/10, lab.Group{Name: "last", Syntax: "cybozu", Rule: `l in ("last")`}
	ldapd := s.startLdapd("", upstream.Endpoint, append(s.company.Groups(), last), guarded(lab.Dir(t)))
	writer, err := dialAs(at("", upstream.Endpoint), lab.Admin)
	must(t, err)
	defer writer.close()
	change := func(user int, c wire.Change) {
		must(t, writer.expect(wire.Modify{DN: s.company.User(user).DN, Changes: []wire.Change{c}}.Message(), wire.Success))
	}
	started, before := time.Now(), processorTime(t, ldapd.process)
	for i := range changes - 1 {
		change(i, replace("title", fmt.Sprint("title", (i+1)%titles)))
	}
	change(changes, replace("l", "last"))
	written := time.Now()
	filled := work{do: func(c *client, _ *rand.Rand) error {
		return c.search(groupDN(last.Name), directory.ScopeBase, directory.Present("member"), "1.1")
	}}
	for lines := []string(nil); len(lines) < 2; time.Sleep(20 * time.Millisecond) { // an entry, and the result
		if lines, err = answers(ldapd, filled, 1); err != nil || time.Since(written) > timeCap {
			t.Fatalf("the last change never showed: %v", err)
		}
	}
	heading("A bulk change", "Changes", "Written in", "All served, after the last", "ldapd's processor time")
	row(thousands(float64(changes)), seconds(written.Sub(started)), seconds(time.Since(written)), seconds(processorTime(t, ldapd.process)-before))
}
