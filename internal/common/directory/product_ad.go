package directory

import (
	"cmp"
	_ "embed"
	"slices"
	"strings"
	"unicode"

	"github.com/google/uuid"
	"golang.org/x/text/unicode/norm"
)

//go:embed standard/ad.txt
var adTable string

// ActiveDirectory is a Windows domain controller.
var ActiveDirectory = &Product{
	Name:       "Active Directory",
	Vocabulary: "ad",
	Feeds:      []string{"dirsync", "usn"},
	recognizes: func(root *Entry) bool { return root.Has("supportedCapabilities", "1.2.840.113556.1.4.800") },
	tables:     adTable,

	loginAttribute: "sAMAccountName", idAttribute: "objectGUID", dnAttribute: "distinguishedName",

	matching: matching{
		folding: newFolding(lowerAsWindows, verbatim), rules: matchAsAD,
		namesAreText: true, linksAreResolved: true, completeSchema: true, noOperationalList: true, noClassList: true,
	},
	accounts: accounts{
		disabled: Filter{Op: OpExtensible, Attribute: "userAccountControl", Rule: RuleBitAnd, Value: "2"},
		// Guest and krbtgt are disabled from the start, and Administrator often is.
		impersonal: Or(Equal("objectClass", "computer"), Equal("objectClass", "contact"), Equal("isCriticalSystemObject", "TRUE")),
	},
	Filters: Filters{
		RulesNeedAttribute: true, InChain: true, ANR: true, IgnoresAliases: true, HiddenIsAbsent: true,
		OfEveryAccount: []string{"useraccountcontrol", "msds-user-account-control-computed", "pwdlastset", "accountexpires", "primarygroupid", "whencreated"},
	},
	Identifiers: Identifiers{SIDs: true, ExtendedNames: true, ChangeNumbers: true, SyncID: uuid.UUID.String},
	Membership:  Membership{OnlyMember: true, MembersMustExist: true, MendsLinksAtOnce: true},
	Limits:      Limits{MaxPage: 1000, RangedValues: true},
	Shape: Shape{
		GroupClass: "group", ContainerClass: "container", stamp: stampAsAD, StampsHaveFraction: true,
		spellRDN: spellBy(adEscapes),
	},
	Sorting: Sorting{Text: AsInADictionary, Offsets: Rounded},
	Advice: Advice{
		SizeLimit:         "MaxPageSize in the LDAP policy",
		AdminLimit:        "MaxPageSize and MaxResultSetSize in the LDAP policy",
		grant:             `allow "Read %s" to %s, with "Control access" if it is confidential, and lift any entry that denies it`,
		UserFilters:       []string{"(&(objectCategory=person)(objectClass=user))"},
		EnabledOnly:       "(!(userAccountControl:" + RuleBitAnd + ":=2))",
		UsersAreScattered: true,
		SelfWritable:      true,
		AccountAttributes: []string{"userAccountControl", "msDS-User-Account-Control-Computed", "pwdLastSet", "accountExpires"},
	},
}

// adEscapes turns slapd's "\2C" into AD's "\,".
var adEscapes = strings.NewReplacer(
	`\20`, `\ `, `\22`, `\"`, `\23`, `\#`, `\2B`, `\+`, `\2C`, `\,`, `\3B`, `\;`, `\3C`, `\<`, `\3D`, `\=`, `\3E`, `\>`, `\5C`, `\\`,
	`#`, `\#`,
)

func spellBy(escapes *strings.Replacer) func(attribute, value string) string {
	return func(attribute, value string) string { return strings.ToUpper(attribute) + "=" + escapes.Replace(value) }
}

var adCategories = map[string]string{"group": "Group", "container": "Container", "organizationalUnit": "Organizational-Unit"}

func stampAsAD(p *Profile, s Stamps, e, byName, computed *Entry) {
	const writableHere = "4"
	schemaBase := cmp.Or(p.RootDSE.First("schemaNamingContext"), "CN=Schema,CN=Configuration")
	guid, _ := ParseGUID(s.ID.String())
	e.Add("distinguishedName", e.DN.String())
	e.Add("instanceType", writableHere)
	e.Add("whenCreated", FormatADTime(s.Created))
	e.Add("whenChanged", FormatADTime(s.Modified))
	e.Add("name", e.DN.RDN().Value)
	e.Add("objectGUID", guid)
	e.Add("objectCategory", "CN="+adCategories[s.Class]+","+schemaBase)

	byName.Add("createTimeStamp", FormatADTime(s.Created))
	byName.Add("modifyTimeStamp", FormatADTime(s.Modified))
	byName.Add("subSchemaSubEntry", "CN=Aggregate,"+schemaBase)

	computed.Add("canonicalName", canonicalName(e.DN))
	computed.Add("structuralObjectClass", "top", s.Class)
}

// canonicalName turns "CN=x,OU=y,DC=example,DC=com" into "example.com/y/x".
func canonicalName(dn DN) string {
	var domain, path []string
	for _, ava := range dn.AVAs() {
		if strings.EqualFold(ava.Attribute, "dc") {
			domain = append(domain, ava.Value)
		} else {
			path = append(path, strings.ReplaceAll(ava.Value, "/", `\/`))
		}
	}
	slices.Reverse(path)
	return strings.Join(domain, ".") + "/" + strings.Join(path, "/")
}

// matchAsAD goes by the syntax, since the schema names no matching rules.
func matchAsAD(s *Schema, t *AttributeType, natural *MatchingRule) {
	t.matchBy(s.own(cmp.Or(adRulesByName[strings.ToLower(t.Name)], natural)))
}

// A filter may have short forms for these.
var (
	adSID      = &MatchingRule{"octetStringMatch", KindBinary, orParsed(ParseSID), nil}
	adGUID     = &MatchingRule{"octetStringMatch", KindBinary, orParsed(ParseGUID), nil}
	adCategory = &MatchingRule{"distinguishedNameMatch", KindDN, normalCategory, nil}
)

var adRulesByName = map[string]*MatchingRule{
	"objectsid": adSID, "sidhistory": adSID, "objectguid": adGUID, "objectcategory": adCategory, "memberuid": caseExactIA5,
}

func orParsed(parse func(string) (string, bool)) func(string) (string, bool) {
	return func(value string) (string, bool) {
		if binary, ok := parse(value); ok {
			return binary, true
		}
		return value, true
	}
}

// normalCategory lets "person" stand for "CN=Person,CN=Schema,…", as AD does.
func normalCategory(value string) (string, bool) {
	if dn, err := ParseDN(value); err == nil {
		value = dn.RDN().Value
	}
	switch name := strings.ToLower(strings.ReplaceAll(value, "-", "")); name {
	case "user", "contact", "inetorgperson", "organizationalperson":
		return "person", true
	default:
		return name, name != ""
	}
}

// lowerAsWindows ignores case, width, kana type and accents (MS-ADTS 6.5.1). Windows compares by tables of sort weights,
// which this follows for Latin, Greek, Cyrillic and kana.
func lowerAsWindows(value string) string {
	const toHiragana, shortI = 'あ' - 'ア', '\u0306'
	var previous rune
	bare := mapRunes(func(r rune) rune {
		r, before := unicode.ToLower(r), previous
		switch previous = r; {
		case r == shortI && before == 'и': // a letter of its own
			return r
		case r >= '\u0300' && r <= '\u036f', r == '\u3099', r == '\u309a':
			return -1
		case r >= 'ァ' && r <= 'ヶ':
			return r + toHiragana
		}
		return r
	}, norm.NFKD.String(value))
	return norm.NFC.String(windowsLetters.Replace(bare))
}

// windowsLetters spells out the ligatures and stroked letters, which Unicode does not decompose.
var windowsLetters = strings.NewReplacer("ß", "ss", "æ", "ae", "œ", "oe", "þ", "th", "ø", "o", "ł", "l", "đ", "d", "ħ", "h", "ς", "σ")
