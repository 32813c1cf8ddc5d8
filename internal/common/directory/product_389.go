package directory

import (
	"cmp"
	_ "embed"
	"encoding/hex"
	"strconv"
	"strings"
	"unicode"

	"github.com/google/uuid"
)

//go:embed standard/389.txt
var ds389Table string

// DS389 is 389 Directory Server, which is also inside FreeIPA and Red Hat Directory Server.
var DS389 = &Product{
	Name:       "389 Directory Server",
	Vocabulary: "389",
	Feeds:      []string{"syncrepl", "poll"},
	recognizes: func(root *Entry) bool {
		return root.First("netscapemdsuffix") != "" || strings.Contains(root.First("vendorVersion"), "-Directory/")
	},
	tables: ds389Table + openLDAPTable,

	loginAttribute: "uid", idAttribute: "nsUniqueId", dnAttribute: "entrydn",

	matching: matching{folding: newFolding(lowerAs389, verbatim), rules: matchAs389, literalTypes: true, namesAreText: true, noClassList: true},
	accounts: accounts{disabled: Equal("nsAccountLock", "true"), impersonal: Constant(false)},
	Filters: Filters{
		UndecidedIsFalse: true, ComparesAnything: true, RulesNeedAttribute: true, IgnoresAliases: true,
		EchoesAttributeNames: true, DerefSearches: true, HidesAbsence: true, EffectiveRights: true,
	},
	Identifiers: Identifiers{OtherID: "entryUUID", SpareIDs: []string{"ipaUniqueID", "entryUUID"}, SyncID: nsUniqueID},
	Membership: Membership{
		nestsByDefault: true, MemberOfHasScopes: true, readMemberOf: memberOfAs389,
		memberOfConfig: Query{Base: MustDN("cn=MemberOf Plugin,cn=plugins,cn=config"), Attributes: []string{"*"}},
		GroupCopies:    "(&(objectClass=posixGroup)(!(objectClass=groupOfNames))(cn:dn:=compat))",
	},
	Limits:  Limits{SizeLimitPerPage: true},
	Shape:   Shape{GroupClass: "groupOfNames", ContainerClass: "nsContainer", stamp: stampAs389},
	Sorting: Sorting{MissingAlwaysLast: true, TargetExists: true, AnswersAtLimit: true, Text: ByNamedLanguage, Offsets: FromZero},
	Advice: Advice{
		SizeLimit:         "389: set nsSizeLimit and nsPagedSizeLimit to -1 in its entry",
		AdminLimit:        "389: set nsLookThroughLimit and nsPagedLookThroughLimit to -1 in its entry",
		grant:             `add this aci, and lift any that denies it: (targetattr="%s")(version 3.0; acl "ldapd"; allow (read,search,compare) userdn="ldap:///%s";)`,
		EnableSync:        `turn on the plug-ins "Retro Changelog Plugin" and "Content Synchronization"`,
		UserFilters:       []string{"(|(objectClass=inetOrgPerson)(objectClass=nsPerson))", "(objectClass=posixAccount)", "(objectClass=person)"},
		Layouts:           []Layout{{"FreeIPA", "cn=users,cn=accounts"}},
		EnabledOnly:       "(!(nsAccountLock=TRUE))",
		AccountAttributes: []string{"nsAccountLock", "accountUnlockTime", "passwordExpirationTime", "pwdUpdateTime", "krbLastPwdChange"},
	},
}

// memberOfAs389 learns nothing from a plug-in that is off, or whose settings are in another entry.
func memberOfAs389(entries []*Entry, _ DN) (setup MemberOfSetup, nests bool) {
	for _, plugin := range entries {
		if !plugin.Has("nsslapd-pluginEnabled", "on") || !plugin.Has("memberOfAttr", "memberOf") || plugin.First("nsslapd-pluginConfigArea") != "" {
			continue
		}
		for _, list := range plugin.Values("memberOfGroupAttr") {
			setup.keep("", list)
		}
		setup.Within, setup.Except = dnsIn(plugin, "memberOfEntryScope"), dnsIn(plugin, "memberOfEntryScopeExcludeSubtree")
		nests = !plugin.Has("memberOfSkipNested", "on")
	}
	return setup, nests
}

// nsUniqueID writes four groups of eight digits.
func nsUniqueID(id uuid.UUID) string {
	digits := hex.EncodeToString(id[:])
	return digits[:8] + "-" + digits[8:16] + "-" + digits[16:24] + "-" + digits[24:]
}

func stampAs389(p *Profile, s Stamps, e, byName, _ *Entry) {
	e.Add("nsUniqueId", nsUniqueID(s.ID))
	e.Add("entryUUID", s.ID.String())
	e.Add("createTimestamp", FormatTime(s.Created))
	e.Add("modifyTimestamp", FormatTime(s.Modified))
	e.Add("entrydn", p.Schema.FoldText(e.DN.String()))

	byName.Add("subschemaSubentry", cmp.Or(p.RootDSE.First("subschemaSubentry"), "cn=schema"))
	byName.Add("hasSubordinates", strings.ToUpper(strconv.FormatBool(s.HasChildren)))
	if !s.HasChildren {
		byName.Add("numSubordinates", "0")
	}
}

// matchAs389 lets the syntax stand in for the rules that an attribute does not declare, as most do not.
// A term on an attribute does not test those that derive from it.
func matchAs389(s *Schema, t *AttributeType, natural *MatchingRule) {
	t.matchBy(cmp.Or(t.Equality, s.own(natural)))
	if t.Superior = nil; t.Kind == KindDN {
		t.Substring = s.own(caseIgnore)
	}
}

// lowerAs389 ignores case and nothing else.
func lowerAs389(value string) string {
	return mapRunes(func(r rune) rune {
		switch {
		case r == 'İ':
			return 'ı'
		case r == 'Ǝ':
			return 'ɘ'
		case r >= 'Ⴀ' && r <= 'Ⴥ': // Georgian, as Unicode 2 paired it
			return r + 'ა' - 'Ⴀ'
		case ds389Lowers.has(r):
			return unicode.ToLower(r)
		}
		return r
	}, value)
}

// ds389Lowers holds the capitals whose small letters 389 knows.
var ds389Lowers = runes{
	{0x0041, 0x005A}, {0x00C0, 0x012E}, {0x0132, 0x018B}, {0x018F, 0x019D}, {0x01A0, 0x01A4}, {0x01A7, 0x01BC},
	{0x01CD, 0x01EE}, {0x01F4, 0x01F4}, {0x01FA, 0x0216}, {0x0386, 0x03AB}, {0x03E2, 0x03EE}, {0x0401, 0x040C},
	{0x040E, 0x0480}, {0x0490, 0x04BE}, {0x04C1, 0x04C3}, {0x04C7, 0x04C7}, {0x04CB, 0x04CB}, {0x04D0, 0x04EA},
	{0x04EE, 0x04F4}, {0x04F8, 0x04F8}, {0x0531, 0x0556}, {0x1E00, 0x1E94}, {0x1EA0, 0x1EF8}, {0x1F08, 0x1FFC},
	{0xFF21, 0xFF3A},
}
