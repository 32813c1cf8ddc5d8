package living

import (
	"cmp"
	"fmt"
	"strings"
	"testing"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

var slapdAspects = []aspect{
	{"one-database", "people-apart", "unit-apart", "groups-apart"},
	{"syncprov", "syncprov-over-glue", "syncprov-on-top-only", "no-syncprov"},
	{"service-reads-all", "service-reads-by-class", "service-barred-by-value"},
	{"clients-read-all", "clients-read-listed", "random-access", "small-pages"},
	{"no-memberof", "memberof", "refint", "dynlist", "group-of-members"},
	{"virtual-base", "real-base"},
	{"no-ppolicy", "ppolicy"},
	{"adopted-open", "adopted-by-entry", "adopted-by-value", "adopted-own-value"},
	nameAspect,
	sweepAspect,
}

func TestSlapd(t *testing.T) { judge(t, 5, slapdAspects, startSlapd) }

// reset may do nothing but change its password.
var reset = lab.Account{DN: "cn=reset,ou=services," + lab.Suffix, Password: password}

const resetLDIF = `dn: cn=policy,ou=services,` + lab.Suffix + `
objectClass: organizationalRole
objectClass: pwdPolicy
cn: policy
pwdAttribute: userPassword
pwdMustChange: TRUE

dn: cn=reset,ou=services,` + lab.Suffix + `
objectClass: organizationalRole
objectClass: simpleSecurityObject
cn: reset
userPassword: ` + password + `
pwdPolicySubentry: cn=policy,ou=services,` + lab.Suffix + `
pwdReset: TRUE
`

func startSlapd(t *testing.T, has traits, d dice) *site {
	s := &site{
		admin: lab.Admin, service: lab.Service, clients: []lab.Account{lab.App, lab.Admin, lab.Anonymous},
		people: lab.People, stored: lab.RealBase, base: lab.VirtualBase,
		userFilter: "(objectClass=inetOrgPerson)", login: "uid", syncMode: "auto",
		names: has.names(), urls: has.have("dynlist"), asserts: true, adopts: !has.have("dynlist"),
		person: func(login string) attributes {
			return attributes{"objectClass": {"inetOrgPerson"}, "uid": {login}, "sn": {"Doe"}, "userPassword": {password}}
		},
		group: func(string) attributes {
			return attributes{"objectClass": {"groupOfNames"}, "member": {lab.App.DN}}
		},
	}
	options := lab.SlapdOptions{LDIF: skeleton(), Access: accessRules(has, d)}
	layOut(&options, has)
	s.glued = options.Subordinates != nil
	if has.have("real-base") {
		s.base = s.stored
	}
	if has.have("small-pages") {
		s.page = 5
	}
	if has.have("ppolicy") {
		options.LDIF += resetLDIF
		s.clients = append(s.clients, reset)
	}
	if has.have("group-of-members") {
		options.Global = "objectclass ( 1.3.6.1.1.1.2.18 NAME 'groupOfMembers' SUP top STRUCTURAL MUST cn MAY member )"
		s.group = func(string) attributes { return attributes{"objectClass": {"groupOfMembers"}} }
	}
	upstream := lab.StartSlapd(t, options)
	options.GroupsBase = s.base
	s.upstream, s.twin = upstream.Endpoint, &rebuilt{t: t, upstream: upstream, options: options}
	s.setUp = fmt.Sprintf("%s%s%q", options.Access, options.Config, options.Subordinates)
	return s
}

// skeleton returns the suffix and the service accounts.
func skeleton() string {
	var ldif strings.Builder
	for entry := range strings.SplitAfterSeq(lab.Company{}.LDIF(), "\n\n") {
		if !strings.Contains(entry, lab.People) && !strings.Contains(entry, lab.RealBase) {
			ldif.WriteString(entry)
		}
	}
	return ldif.String()
}

// layOut divides the tree into databases, and gives each its overlays.
func layOut(options *lab.SlapdOptions, has traits) {
	var overlays, apart string
	for _, trait := range has {
		overlays += map[string]string{
			"memberof":         lab.MemberOf,
			"refint":           "overlay memberof\n" + lab.RefInt,
			"dynlist":          lab.DynList,
			"group-of-members": lab.MemberOf + "memberof-group-oc groupOfMembers\n",
			"ppolicy":          lab.PPolicy,
		}[trait]
		apart += map[string]string{"people-apart": lab.People, "unit-apart": "ou=west," + lab.People, "groups-apart": lab.RealBase}[trait]
	}
	top, below := overlays, overlays
	switch {
	case has.have("syncprov"):
		top, below = top+lab.SyncProv, below+lab.SyncProv
	case has.have("syncprov-over-glue") && apart != "":
		top += "overlay glue\n" + lab.SyncProv
	case !has.have("no-syncprov"):
		top += lab.SyncProv
	}
	options.Config = top
	if apart != "" {
		options.Subordinates = []lab.Database{{Suffix: apart, Config: below}}
	}
}

// accessRules keeps within two documented differences. No rule hides a virtual group or its value of memberOf, since
// those do not follow access rules; and the service account reads an entry whole or not at all, since to a
// rule a hidden attribute is a missing one.
func accessRules(has traits, d dice) string {
	service, people := "by dn.exact="+lab.Service.DN, "access to dn.children="+lab.People
	rules := []string{"access to attrs=userPassword by anonymous auth by * none"}
	if has.have("service-reads-by-class") {
		rules = append(rules,
			people+" filter=(|(objectClass=inetOrgPerson)(objectClass=organizationalUnit)) "+service+" read by * break",
			people+" "+service+" none by * break")
	}
	if has.have("service-barred-by-value") {
		rules = append(rules, people+" filter=(&(l=Oslo)(!(description=*))) "+service+" none by * break")
	}
	rules = append(rules, people+" "+service+" read by * break")
	rules = append(rules, adoptedAccess(has)...)
	switch {
	case has.have("clients-read-listed"):
		rules = append(rules, people+" attrs=entry,objectClass,cn,uid,title,memberOf by users read", people+" by self read by * none")
	case has.have("small-pages"):
		rules = append(rules, "limits dn.exact="+lab.App.DN+" size.pr=5 size.prtotal=unlimited")
	case has.have("random-access"):
		for range 2 + d.IntN(3) {
			rules = append(rules, randomAccess(d))
		}
	}
	return strings.Join(rules, "\n") + "\n"
}

func randomAccess(d dice) string {
	where := pick(d, "dn.children="+lab.People, "dn.children=ou=west,"+lab.People, "dn.one=ou=east,"+lab.People)
	which := pick(d, "", "filter=(title=Admin)", "filter=(l=Oslo)", "filter=(!(title=Clerk))")
	what := pick(d, "", "attrs=title", "attrs=l,uid", "attrs=entryDN", "attrs=entryDN,entryUUID", "attrs=cn")
	level := "none"
	if what != "" {
		level = pick(d, "none", "compare", "search")
	}
	return strings.Join([]string{
		"access to", where, cmp.Or(which, "filter=(objectClass=person)"), what, pick(d, "", "by self read"),
		"by", pick(d, "users", "dn.exact="+lab.App.DN, "dn.children="+lab.People), level, "by * break",
	}, " ")
}

// rebuilt is a twin that is made anew from the upstream's entries. slapd's memberof overlay could not keep one in step:
// it works within one database, and its absence is one of the traits.
type rebuilt struct {
	t                *testing.T
	upstream, server *lab.Slapd
	options          lab.SlapdOptions
}

func (*rebuilt) repeat(probe.Request) {}

func (r *rebuilt) store(groups []lab.Group, adopted lab.Group) lab.Endpoint {
	if r.server != nil {
		r.server.Kill()
	}
	r.options.LDIF, r.options.Groups = withMembers(r.upstream.Export(r.t), adopted), groups
	r.server = lab.StartSlapd(r.t, r.options)
	return r.server.Endpoint
}
