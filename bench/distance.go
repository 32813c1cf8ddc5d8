package main

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"net"
	"time"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/lab"
)

const (
	roundTrip = 20 * time.Millisecond
	pageSize  = 500

	// unconfirmed makes every user one who has not been read lately.
	unconfirmed = "[cache]\nttl = '500ms'\n[sync]\nsweep_interval = '1h'\n"
)

// measureDistance times single requests. The client is beside ldapd, and each slapd is a round trip away.
func measureDistance(t lab.T, o options, company lab.Company) {
	s := newSite(t, company, true)
	twin := at(stored, afar(t, s.startStored().Endpoint))
	ldapd := s.startLdapd("ldapd", afar(t, s.startUpstream().Endpoint), company.Groups(), unconfirmed)
	heading(fmt.Sprintf("%v from the directory, %s users, TLS", roundTrip, thousands(float64(company.Users))), "Work", stored, "ldapd", "Target")
	for _, w := range o.chosen(distantWorks(company)) {
		checkAgreement(t, w, twin, ldapd)
		took := func(server server) time.Duration {
			c, err := dialAs(server, lab.App)
			must(t, err)
			defer c.close()
			random := rand.New(rand.NewPCG(2, 2))
			return median(o, func() { must(t, w.do(c, random)) }, func() {})
		}
		theirs, ours := took(twin), took(ldapd)
		target := theirs*3/2 + roundTrip
		row(w.name, milliseconds(theirs), milliseconds(ours), verdict(milliseconds(target), ours <= target))
	}
}

func distantWorks(company lab.Company) []work {
	in := func(group string) directory.Filter { return directory.Equal("memberOf", groupDN(group)) }
	users := func(name string, filter directory.Filter) work {
		return work{name: name, connections: 1, do: func(c *client, _ *rand.Rand) error { return c.listUsers(filter) }}
	}
	small, large := thousands(float64(company.Users/departments)), thousands(float64(company.Users/divisions))
	var sameTitle []directory.Filter
	for place := range places {
		sameTitle = append(sameTitle, in(fmt.Sprint("title0-place", place)))
	}
	return []work{
		users("Users of a "+small+"-member group", in("dept0")),
		users("Users of a "+large+"-member group", in("division0")),
		users("Users of any of four such groups", directory.Or(in("division0"), in("division1"), in("division2"), in("division3"))),
		users("In one group but not in another", directory.And(in("division0"), directory.Not(in("dept0")))),
		users("`(&(cn=User 12*)(memberOf=G))`", directory.And(directory.MustFilter("(cn=User 12*)"), in("division0"))),
		users("Users of any of 17 scattered groups, "+thousands(float64(company.Users/titles+1))+" in all", directory.Or(sameTitle...)),
		{name: "A login: bind, find the user, list the groups, bind as the user", connections: 1, do: func(c *client, r *rand.Rand) error {
			return c.logIn(company, r.IntN(company.Users))
		}},
	}
}

func (c *client) listUsers(filter directory.Filter) error {
	request := wire.Search{Base: lab.People, Scope: directory.ScopeSubtree, Filter: filter, Attributes: []string{"uid", "mail"}}
	for page, more := (wire.Page{Size: pageSize}), true; more; more = page.Cookie != "" {
		request.Controls = wire.Controls{page.Control(false)}
		result, err := c.ask(request.Message())
		if err != nil || result.Code != wire.Success {
			return cmp.Or(err, fmt.Errorf("a page gave %v", result))
		}
		control, _ := result.Controls.Find(wire.OIDPaging)
		next, _ := wire.DecodePage(control)
		page.Cookie = next.Cookie
	}
	return nil
}

func (c *client) logIn(company lab.Company, user int) error {
	err := c.expect(bind(lab.App), wire.Success)
	if err == nil {
		err = c.findUser(company.Login(user))
	}
	if err == nil {
		err = c.findGroups(company.User(user).DN)
	}
	if err == nil {
		err = c.expect(bind(company.User(user)), wire.Success)
	}
	return err
}

// afar returns a way to a TLS endpoint that has latency, but no lack of bandwidth.
func afar(t lab.T, e lab.Endpoint) lab.Endpoint {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
			go func() {
				defer near.Close()
				time.Sleep(roundTrip) // TCP's handshake
				if far, err := net.Dial("tcp", e.TLSAddr); err == nil {
					go delay(far, near)
					delay(near, far)
				}
			}()
		}
	}()
	return lab.Endpoint{TLSAddr: listener.Addr().String(), TLS: e.TLS}
}

// delay passes on what it reads half a round trip later.
func delay(to, from net.Conn) {
	type parcel struct {
		bytes []byte
		due   time.Time
	}
	underWay := make(chan parcel, 1<<14)
	go func() {
		defer close(underWay)
		buffer := make([]byte, 64<<10)
		for n, err := from.Read(buffer); err == nil; n, err = from.Read(buffer) {
			underWay <- parcel{append([]byte(nil), buffer[:n]...), time.Now().Add(roundTrip / 2)}
		}
	}()
	defer to.Close()
	for p := range underWay {
		time.Sleep(time.Until(p.due))
		_, _ = to.Write(p.bytes) // the reader of the other direction sees the failure
	}
}
