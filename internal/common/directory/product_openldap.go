package directory

import (
	"cmp"
	_ "embed"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/google/uuid"
	"golang.org/x/text/unicode/norm"
)

//go:embed standard/openldap.txt
var openLDAPTable string

// OpenLDAP is slapd.
var OpenLDAP = &Product{
	Name:       "OpenLDAP",
	Vocabulary: "openldap",
	// Not syncrepl: 2.6.14 frees a persistent search whose entry an access rule refuses, and slapd does not tell its version.
	Feeds:      []string{"csn", "poll"},
	recognizes: func(root *Entry) bool { return root.Has("objectClass", "OpenLDAProotDSE") },
	tables:     openLDAPTable,

	loginAttribute: "uid", idAttribute: "entryUUID", dnAttribute: "entryDN",

	matching:    matching{folding: newFolding(lowerAsSlapd, composeAsSlapd)},
	Filters:     Filters{SubtreeRule: true, GuardsValues: true},
	Identifiers: Identifiers{SyncID: uuid.UUID.String, ContextCSN: true},
	accounts:    accounts{disabled: Equal("pwdAccountLockedTime", "000001010000Z"), impersonal: Constant(false)},
	Membership: Membership{
		urlModules: append([]string{"olcAutoGroupConfig", "olcAutomaticGroups"}, dynlist...), nestingModules: append([]string{"olcNestGroupConfig"}, dynlist...),
		readMemberOf: memberOfAsSlapd,
		memberOfConfig: Query{Base: MustDN("cn=config"), Scope: ScopeSubtree, Filter: Or(Present("olcSuffix"), Present("olcOverlay")), Attributes: []string{
			"olcSuffix", "olcOverlay", "olcMemberOfGroupOC", "olcMemberOfMemberAD", "olcMemberOfMemberOfAD", "olcDlAttrSet", "olcDynListAttrSet", "olcNestGroupFlags",
		}},
	},
	Shape:   Shape{GroupClass: "groupOfNames", stamp: stampAsSlapd},
	Sorting: Sorting{NeverEmpty: true, KeepsNormalForm: true},
	Advice: Advice{
		SizeLimit:         "slapd: limits dn.exact=… size.prtotal=unlimited",
		AdminLimit:        "slapd: limits dn.exact=… size.pr=unlimited size.unchecked=unlimited",
		grant:             `put this before the other access rules: access to attrs=%s by dn.exact="%s" read by * break`,
		EnableSync:        "add the overlay syncprov",
		UserFilters:       []string{"(objectClass=inetOrgPerson)", "(objectClass=posixAccount)", "(objectClass=person)", "(objectClass=account)"},
		EnabledOnly:       "(!(pwdAccountLockedTime=000001010000Z))", // any other time is a lockout for wrong passwords
		AccountAttributes: []string{"pwdAccountLockedTime", "pwdChangedTime", "pwdPolicySubentry"},
	},
}

// dynlist has the names of that overlay's configuration class, since and before 2.5.
var dynlist = []string{"olcDynListConfig", "olcDynamicList"}

// otherLDAP is a server that is not recognized.
var otherLDAP = OpenLDAP.variant(func(p *Product) {
	p.Name, p.recognizes, p.EnableSync = "an LDAP directory", nil, ""
	p.urlModules = []string{"groupOfURLs"}
})

// dynlistMemberOf ends a dynlist-attrset that gives memberOf: "member+memberOf@groupOfNames*".
var dynlistMemberOf = regexp.MustCompile(`(?i)^(?:\{\d+\})?(\S+) .* (?:\S+:)?(\w+)\+memberOf(?:@([\w-]+))?(\*)?(?: |$)`)

// memberOfAsSlapd reads the overlays of the databases in and around a base.
func memberOfAsSlapd(entries []*Entry, base DN) (setup MemberOfSetup, nests bool) {
	for _, overlay := range entries {
		if !slices.ContainsFunc(entries, func(database *Entry) bool {
			return database.DN.Equal(overlay.DN.Parent()) &&
				slices.ContainsFunc(dnsIn(database, "olcSuffix"), func(suffix DN) bool { return base.Within(suffix) || suffix.Within(base) })
		}) {
			continue
		}
		if strings.HasSuffix(overlay.First("olcOverlay"), "memberof") && strings.EqualFold(cmp.Or(overlay.First("olcMemberOfMemberOfAD"), "memberOf"), "memberOf") {
			setup.keep(cmp.Or(overlay.First("olcMemberOfGroupOC"), "groupOfNames"), cmp.Or(overlay.First("olcMemberOfMemberAD"), "member"))
		}
		for _, set := range slices.Concat(overlay.Values("olcDlAttrSet"), overlay.Values("olcDynListAttrSet")) {
			if parts := dynlistMemberOf.FindStringSubmatch(set); parts != nil {
				setup.keep(parts[1], parts[2])
				setup.keep(cmp.Or(parts[3], parts[1]), parts[2])
				nests = nests || parts[4] != ""
			}
		}
		nests = nests || overlay.Has("olcNestGroupFlags", "memberof-values")
	}
	return setup, nests
}

func stampAsSlapd(p *Profile, s Stamps, e, _, _ *Entry) {
	e.Add("structuralObjectClass", s.Class)
	e.Add("entryUUID", s.ID.String())
	e.Add("createTimestamp", FormatTime(s.Created))
	e.Add("modifyTimestamp", FormatTime(s.Modified))
	e.Add("entryDN", e.DN.String())
	e.Add("subschemaSubentry", cmp.Or(p.RootDSE.First("subschemaSubentry"), "cn=Subschema"))
	e.Add("hasSubordinates", strings.ToUpper(strconv.FormatBool(s.HasChildren)))
}

// lowerAsSlapd lowers before it normalizes, so "™" becomes "TM" and differs from "tm".
func lowerAsSlapd(value string) string {
	return composeAsSlapd(mapRunes(func(r rune) rune {
		if small := unicode.ToLower(r); unicode.IsLetter(r) && slapdKnows.has(r) && slapdKnows.has(small) {
			return small
		}
		return r
	}, value))
}

// composeAsSlapd is NFKC, around the characters that slapd's tables lack.
func composeAsSlapd(value string) string {
	var out strings.Builder
	start := 0
	for i, r := range value {
		if r < utf8.RuneSelf || slapdKnows.has(r) {
			continue
		}
		if p := norm.NFKC.PropertiesString(value[i:]); r != utf8.RuneError && (!p.BoundaryBefore() || p.Decomposition() != nil) {
			out.WriteString(norm.NFKC.String(value[start:i]))
			out.WriteRune(r)
			start = i + utf8.RuneLen(r)
		}
	}
	return out.String() + norm.NFKC.String(value[start:])
}

// slapdKnows holds the characters that slapd lowers, decomposes or combines. They are those of Unicode 3.2, less
// U+F900, U+F901 and all from U+1D60F, which its tables miss.
var slapdKnows = runes{
	{0x0041, 0x0233}, {0x0250, 0x034E}, {0x0360, 0x036F}, {0x0374, 0x0374}, {0x037A, 0x037A}, {0x037E, 0x037E},
	{0x0384, 0x03CE}, {0x03D0, 0x03F5}, {0x0400, 0x0486}, {0x048A, 0x04CE}, {0x04D0, 0x04F5}, {0x04F8, 0x04F9},
	{0x0500, 0x050F}, {0x0531, 0x05A1}, {0x05A3, 0x05B9}, {0x05BB, 0x05C4}, {0x0622, 0x0655}, {0x0670, 0x0678},
	{0x06C0, 0x074A}, {0x0929, 0x095F}, {0x09BC, 0x09DF}, {0x0A33, 0x0A5E}, {0x0ABC, 0x0ACD}, {0x0B3C, 0x0B5D},
	{0x0B94, 0x0B94}, {0x0BBE, 0x0BD7}, {0x0C48, 0x0C56}, {0x0CC0, 0x0CD6}, {0x0D3E, 0x0D57}, {0x0DCA, 0x0DDF},
	{0x0E33, 0x0E4B}, {0x0EB3, 0x0EB9}, {0x0EC8, 0x0EDD}, {0x0F0C, 0x0FC6}, {0x1026, 0x1039}, {0x1100, 0x11F9},
	{0x1714, 0x1714}, {0x1734, 0x1734}, {0x17D2, 0x17D2}, {0x18A9, 0x18A9}, {0x1E00, 0x1E9B}, {0x1EA0, 0x1EF9},
	{0x1F00, 0x208E}, {0x20A8, 0x20A8}, {0x20D0, 0x20EA}, {0x2100, 0x2139}, {0x213D, 0x2149}, {0x2153, 0x2183},
	{0x219A, 0x21CF}, {0x2204, 0x22AF}, {0x22E0, 0x22ED}, {0x2329, 0x232A}, {0x2460, 0x24EA}, {0x2A0C, 0x2A0C},
	{0x2A74, 0x2A76}, {0x2ADC, 0x2ADC}, {0x2E9F, 0x2E9F}, {0x2EF3, 0x2FD5}, {0x3000, 0x3000}, {0x302A, 0x30FF},
	{0x3131, 0x319F}, {0x3200, 0x321C}, {0x3220, 0x3243}, {0x3251, 0x327B}, {0x3280, 0x32CB}, {0x32D0, 0x32FE},
	{0x3300, 0x3376}, {0x337B, 0x33DD}, {0x33E0, 0x33FE}, {0xAC00, 0xD7A3}, {0xF902, 0xFA2D}, {0xFA30, 0xFA6A},
	{0xFB00, 0xFDC7}, {0xFDF0, 0xFDFC}, {0xFE20, 0xFE23}, {0xFE30, 0xFE44}, {0xFE49, 0xFFEE}, {0x10400, 0x10425},
	{0x10428, 0x1044D}, {0x1D15E, 0x1D1C0}, {0x1D400, 0x1D4C0}, {0x1D4C2, 0x1D60E},
}
