package judge

import (
	"slices"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"pgregory.net/rapid"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// A vocabulary is the names that random requests are made of: mostly right, some missing, some malformed.
type vocabulary struct {
	base           string
	groups, people *rapid.Generator[string]
}

func newVocabulary(t *testing.T, base string) vocabulary {
	var groups []string
	people := []string{lab.Sato.DN, lab.U005.DN, lab.U003.DN, "uid=u057,ou=Finance," + lab.People, lab.App.DN, "uid=missing," + lab.People}
	for _, group := range lab.ExampleGroups(t) {
		groups = append(groups, group.DN(base))
		people = append(people, group.Members[:min(3, len(group.Members))]...)
	}
	groups = append(groups, "cn=ops,"+lab.RealBase, "cn=admins,"+lab.RealBase, "cn=missing,"+base)
	return vocabulary{base: base, groups: respelt(groups...), people: respelt(people...)}
}

// respelt draws one of the DNs, in one of the ways to write it.
func respelt(names ...string) *rapid.Generator[string] {
	spellings := []func(string) string{
		strings.Clone,
		strings.ToLower,
		strings.NewReplacer("cn=", "CN=", "uid=", "UID=", ",ou=", ", OU=", "example", "EXAMPLE").Replace,
		strings.NewReplacer(`\2C`, `\,`, "sa", `\73a`, "Team ", "Team  ").Replace,
		strings.NewReplacer("cn=", "commonName=", "ou=", "2.5.4.11=").Replace,
	}
	return rapid.Custom(func(t *rapid.T) string {
		return rapid.SampledFrom(spellings).Draw(t, "spelling")(rapid.SampledFrom(names).Draw(t, "dn"))
	})
}

func oneOf(values ...string) *rapid.Generator[string] { return rapid.SampledFrom(values) }

// terms draws one of the filters that a list separated by line breaks or tabs holds.
func terms(list string) *rapid.Generator[string] {
	return oneOf(strings.FieldsFunc(list, func(r rune) bool { return r == '\n' || r == '\t' })...)
}

// assertion draws a filter term from what stands before its value, and the value.
func assertion(heads, values *rapid.Generator[string]) *rapid.Generator[string] {
	return rapid.Custom(func(t *rapid.T) string {
		return "(" + heads.Draw(t, "attribute") + ldap.EscapeFilter(values.Draw(t, "value")) + ")"
	})
}

func (v vocabulary) personTerms() *rapid.Generator[string] {
	return rapid.OneOf(
		assertion(oneOf("memberOf="), v.groups),
		terms(`(objectClass=person)	(title=Manager01)	(l=US-*)	(memberOf=*)	(uid=sato)	(uid=u00*)	(exLevel>=5)	(mail=*)
			(ou:dn:=europe)	(objectClass=*)	(exActive=TRUE)	(sn=müller)`),
		// Access rules make these Undefined, on stored groups too. ldapd cannot read access rules, so they are asked of people alone.
		terms(`(&(uid=*)(exBirthDate=*))	(&(uid=*)(exBirthDate=19*))	(&(uid=*)(userPassword=*))`),
		assertion(oneOf("MEMBEROF=", "1.2.840.113556.1.2.102=", "memberOf:distinguishedNameMatch:=", "memberOf:=", "memberOf~="), v.groups),
		terms(`(noSuchAttribute=x)	(memberOf=not a dn)	(memberOf=cn=sales*)	(memberOf>=cn=sales)	(exLevel=many)	(memberOf=)	(&)	(|)`),
	)
}

func (v vocabulary) groupTerms() *rapid.Generator[string] {
	return rapid.OneOf(
		assertion(oneOf("member=", "uniqueMember=", "member:distinguishedNameMatch:=", "distinguishedName=", "2.5.4.31="), v.people),
		terms(`(objectClass=groupOfNames)	(objectClass=posixGroup)	(objectClass=*)	(objectclass=GROUPOFNAMES)	(objectClass=top)
			(objectClass=groupOfUniqueNames)	(objectClass=organizationalUnit)	(objectClass=2.5.6.9)	(objectClass=noSuchClass)`),
		terms(`(cn=sales)	(cn=SALES)	(cn=*)	(cn=*a*s)	(cn=team  managers)	(cn= nobody )	(cn=o*)	(cn=team m*)	(cn>=m)	(name=sales)
			(cn:caseExactMatch:=Sales)	(cn:caseExactMatch:=sales)	(cn:dn:=sales)	(ou:dn:=dynamic)	(ou=dynamic)	(:caseIgnoreMatch:=sales)
			(description=*)	(description=everyone*)	(cn;lang-en=sales)	(hasSubordinates=TRUE)	(hasSubordinates=FALSE)	(entryUUID=*)`),
		terms(`(memberUid=u005)	(memberUid=U005)	(memberUid=u04*)	(memberUid=*)	(memberUid=sato)	(member=*)	(member=uid=sato*)
			(member=not a dn)	(gidNumber=5000)	(gidNumber=*)	(gidNumber>=4500)	(gidNumber<=4000)	(gidNumber=0)	(gidNumber=x)`),
		assertion(oneOf("entryDN=", "member="), v.groups),
	)
}

// filters combines terms under and, or and not, to a depth.
func filters(term *rapid.Generator[string], depth int) *rapid.Generator[string] {
	if depth == 0 {
		return term
	}
	inner := filters(term, depth-1)
	joined := func(operator string, least, most int) *rapid.Generator[string] {
		return rapid.Map(rapid.SliceOfN(inner, least, most), func(parts []string) string {
			return "(" + operator + strings.Join(parts, "") + ")"
		})
	}
	return rapid.OneOf(term, joined("&", 2, 3), joined("|", 1, 3), joined("!", 1, 1))
}

var attributeLists = rapid.SliceOfN(oneOf(
	"1.1", "memberOf", "member", "cn", "*", "+", "uid", "MEMBEROF", "objectClass", "memberUid", "gidNumber", "description", "exBirthDate",
	"dn", "", "noSuchAttribute", "name", "commonName", "2.5.4.31", "hasSubordinates", "entryDN", "subschemaSubentry", "@groupOfNames",
), 0, 3)

func searches(bases, term *rapid.Generator[string], attributes *rapid.Generator[[]string]) *rapid.Generator[probe.Request] {
	filter := filters(term, 3)
	return rapid.Custom(func(t *rapid.T) probe.Request {
		return probe.Search{
			Base:      bases.Draw(t, "base"),
			Scope:     rapid.SampledFrom([]probe.Scope{probe.Sub, probe.Sub, probe.One, probe.Base, probe.Children}).Draw(t, "scope"),
			Filter:    filter.Draw(t, "filter"),
			Deref:     rapid.SampledFrom([]int{ldap.NeverDerefAliases, ldap.DerefAlways}).Draw(t, "aliases"),
			Attrs:     attributes.Draw(t, "attributes"),
			TypesOnly: rapid.IntRange(0, 7).Draw(t, "types only") == 6,
			Size:      rapid.SampledFrom([]int{0, 0, 0, 0, 1, 3, 7, 20}).Draw(t, "size limit"),
			Page:      rapid.SampledFrom([]int{0, 0, 0, 5, 2, 30, 1000}).Draw(t, "page size"),
			Controls:  rapid.SampledFrom([][]probe.Control{nil, nil, {probe.ManageDsaIT}, {probe.Unknown}}).Draw(t, "controls"),
		}
	})
}

func compares(entries, attributes, values *rapid.Generator[string]) *rapid.Generator[probe.Request] {
	return rapid.Custom(func(t *rapid.T) probe.Request {
		return probe.Compare(entries.Draw(t, "entry"), attributes.Draw(t, "attribute"), values.Draw(t, "value"))
	})
}

func (v vocabulary) compares() *rapid.Generator[probe.Request] {
	anything := rapid.OneOf(v.groups, v.people, v.oddNames())
	values := oneOf("sales", "u005", "U005", "5000", "groupOfNames", "posixGroup", "top", "dynamic", "Intern", "everyone in sales", "FALSE")
	return rapid.OneOf(
		compares(v.groups, oneOf("member", "uniqueMember", "MEMBER"), v.people),
		compares(v.people, oneOf("memberOf", "memberof"), v.groups),
		compares(anything, oneOf("cn", "memberUid", "gidNumber", "objectClass", "ou", "title", "description", "name", "member", "memberOf", "noSuchAttribute"), values),
	)
}

func (v vocabulary) oddNames() *rapid.Generator[string] {
	return oneOf(v.base, "cn=below,cn=sales,"+v.base, "cn=a,cn=b,"+v.base, "uid=sales,"+v.base, "ou=missing,"+lab.Suffix, "dc=elsewhere", "not a dn")
}

func (v vocabulary) requests() map[string]*rapid.Generator[probe.Request] {
	units := []string{lab.People, lab.Suffix, "ou=sales00," + lab.People, "ou=europe," + lab.People, "ou=Finance," + lab.People}
	return map[string]*rapid.Generator[probe.Request]{
		"people":   searches(rapid.OneOf(respelt(units...), oneOf(lab.People), v.people), v.personTerms(), attributeLists),
		"groups":   searches(rapid.OneOf(respelt(v.base, lab.Suffix), oneOf(v.base), v.groups), v.groupTerms(), attributeLists),
		"both":     searches(rapid.OneOf(oneOf(lab.Suffix), respelt(slices.Concat([]string{v.base}, units)...), v.oddNames()), rapid.OneOf(v.personTerms(), v.groupTerms()), attributeLists),
		"compares": v.compares(),
	}
}
