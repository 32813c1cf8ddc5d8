package directory

import (
	"cmp"
	"fmt"
	"sync"
	"time"

	"github.com/google/uuid"
)

// Product holds all that differs between kinds of upstream. Each kind has a file, and other code asks for a fact,
// never for the kind. The zero value of a fact is what the RFCs say.
type Product struct {
	Name string
	// Vocabulary names the column that rules take their built-in properties from.
	Vocabulary string
	// Feeds are the ways to follow changes, best first, as sync.mode names them.
	Feeds []string

	loginAttribute, idAttribute, dnAttribute string

	matching
	accounts
	Filters
	Identifiers
	Membership
	Limits
	Shape
	Advice
	Sorting Sorting

	recognizes func(rootDSE *Entry) bool
	tables     string // of the standard schema; the first line for a name wins
	standard   func() *Schema
}

// matching is how names and values compare. The [Schema] applies it.
type matching struct {
	folding *folding
	// rules gives an attribute its matching rules, from those that it declares and the one that suits its syntax.
	rules func(s *Schema, t *AttributeType, natural *MatchingRule)
	// literalTypes is set if "commonName=x" is another name than "cn=x".
	literalTypes bool
	// namesAreText is set if every part of a DN ignores case, whatever its attribute.
	namesAreText bool
	// linksAreResolved is set if a value that is a DN comes in the spelling of the entry that it leads to.
	linksAreResolved bool
	// completeSchema is set if virtual groups can need no definition that the server lacks.
	completeSchema bool
	// noOperationalList and noClassList are set if an attribute list may not have "+" or "@class".
	noOperationalList, noClassList bool
}

// accounts tells kinds of account apart. See [Profile.IsDisabledPerson].
type accounts struct {
	// disabled selects those that the server keeps from binding until an admin lets them.
	disabled Filter
	// impersonal selects those that are no employee's, whatever their class.
	impersonal Filter
}

// Filters is what a search may say.
type Filters struct {
	// UndecidedIsFalse is set if a term on an unknown attribute, or with a bad value, is false, and its negation true.
	UndecidedIsFalse bool
	// HiddenIsAbsent is set if a filter or a compare takes an attribute that the client may not read for one without values.
	HiddenIsAbsent bool
	// GuardsValues is set if an access rule can hide one value, and a term on that value is then Undefined.
	GuardsValues bool
	// OfEveryAccount are attributes, in lower case, that an account on such a server lacks only if they are hidden.
	OfEveryAccount []string
	// EffectiveRights is set if a search can ask what the client may do with each attribute.
	EffectiveRights bool
	// ComparesAnything is set if a compare is not refused for such an attribute or value.
	ComparesAnything bool
	// RulesNeedAttribute is set if an extensible match cannot name a rule alone.
	RulesNeedAttribute bool
	// InChain is [RuleInChain], and SubtreeRule is "entryDN:dnSubtreeMatch:".
	InChain, SubtreeRule bool
	// ANR is the pseudo-attribute "anr", which searches the starts of many attributes.
	ANR bool
	// HidesAbsence is set if a client that may not read a place gets an empty success there, whatever exists.
	HidesAbsence bool
	// NoMatchedDN is set if "no such object" does not name the nearest entry.
	NoMatchedDN bool
	// IgnoresTypesOnly is set if a search that asks for the names of attributes gets their values too.
	IgnoresTypesOnly bool
	// IgnoresAliases is set if no search follows an alias.
	IgnoresAliases bool
	// EchoesAttributeNames is set if an attribute comes under the name that the search asked for.
	EchoesAttributeNames bool
	// DerefSearches is set if dereferencing reads as a search does: computed attributes too, and no link to nothing.
	DerefSearches bool
}

// Identifiers is how entries are told apart, beside their DN.
type Identifiers struct {
	// SIDs is set if accounts and groups have an objectSid, with primary groups and tokenGroups.
	SIDs bool
	// ExtendedNames is set if "<GUID=…>" and "<SID=…>" stand for a DN.
	ExtendedNames bool
	// ChangeNumbers is set if entries have uSNChanged, and the parentGUID that synchronizing clients read with it.
	ChangeNumbers bool
	// OtherID names an attribute by which rules may name an entry too, though not every entry has it.
	OtherID string
	// SpareIDs identify entries where the service account may not read the IDAttribute, best first.
	SpareIDs []string
	// SyncID spells the identifier of a sync state control as IDAttribute does.
	SyncID func(uuid.UUID) string
	// ContextCSN is set if a database shows how far its changes have got. Otherwise only a sync cookie tells.
	ContextCSN bool
}

// Membership is how stored groups work.
type Membership struct {
	// nestsByDefault is [Profile.TransitiveMemberOf] on a server that has not been told otherwise.
	nestsByDefault bool
	// MemberOfHasScopes is set if memberOf can be confined to subtrees, and not to classes.
	MemberOfHasScopes bool
	// memberOfConfig finds the entries that readMemberOf reads. They are unset if nothing can be configured.
	memberOfConfig Query
	readMemberOf   func(entries []*Entry, base DN) (setup MemberOfSetup, nests bool)
	// OnlyMember is set if the server itself counts neither uniqueMember nor memberUid, and has no index on them.
	OnlyMember bool
	// GroupCopies is a filter for the entries that only show a stored group in another form.
	GroupCopies string
	// MembersMustExist is set if a group cannot list a name that no entry has.
	MembersMustExist bool
	// MendsLinksAtOnce is set if references to an entry change in the transaction that renames or deletes it.
	MendsLinksAtOnce bool

	// urlModules are classes that the schema has if a module is loaded which works out members from a memberURL.
	urlModules []string
	// nestingModules are the same for one that can be told to make memberOf transitive.
	nestingModules []string
}

// Limits is how the server bounds an answer.
type Limits struct {
	// MaxPage is the size to which a larger page is cut, or 0.
	MaxPage int
	// SizeLimitPerPage is set if the size limit bounds each page of a search, rather than their sum.
	SizeLimitPerPage bool
	// IgnoresSizeLimit is set if the limit that a client names bounds nothing.
	IgnoresSizeLimit bool
	// RangedValues is set if a large attribute comes in slices, such as "member;range=0-1499".
	RangedValues bool
	// RangesOnRequest is set if that happens only to a client that asks for a slice.
	RangesOnRequest bool
}

// Sorting is how the server sorts, where the standards leave it open or the server departs from them.
type Sorting struct {
	FirstValue        bool // an entry goes by its first value, not its least
	MissingAlwaysLast bool // entries without a value come last in reverse order too
	Silent            bool // success draws no response control
	AnswersAtLimit    bool // a size limit does not take the response controls away
	NeverEmpty        bool // a view past the end shows the last entry
	TargetExists      bool // a value past the end makes the last entry the target
	KeepsNormalForm   bool // an ordering rule compares values as the attribute's equality rule has prepared them
	Text              TextOrder
	Offsets           Offsets
}

// TextOrder is how text sorts.
type TextOrder int

// Text sorts as it is prepared for equality, by a language if the ordering rule names one, always so, or by its capitals.
const (
	AsForEquality TextOrder = iota
	ByNamedLanguage
	AsInADictionary
	ByCapitals
)

// Offsets is how the offset of a view is scaled to the length of the list.
type Offsets int

// An offset counts from 1 or from 0 and is rounded down, or is rounded to the nearest entry.
const (
	FromOne Offsets = iota
	FromZero
	Rounded
)

// Shape is what a stored group, and the entry above it, look like.
type Shape struct {
	GroupClass string
	// ContainerClass is that of an entry named by cn that only holds others, if there is one.
	ContainerClass string

	// StampsHaveFraction is set if the server ends its timestamps with ".0Z".
	StampsHaveFraction bool

	// spellRDN writes an RDN, given an escaped value.
	spellRDN func(attribute, value string) string
	// stamp adds what the server keeps for every entry. See [Profile.Stamp].
	stamp func(p *Profile, s Stamps, e, byName, computed *Entry)
}

// Stamps are the facts about a virtual entry that a server would keep itself.
type Stamps struct {
	Class             string // the structural one
	ID                uuid.UUID
	Created, Modified time.Time
	HasChildren       bool
}

// Advice is what ldapd tells an admin, in the server's own terms.
type Advice struct {
	// SizeLimit and AdminLimit say how to lift those limits for the service account.
	SizeLimit, AdminLimit string
	// grant says how to let the account %[2]s read the attribute %[1]s.
	grant string
	// EnableSync says how to make the server offer the sync control.
	EnableSync string
	// UserFilters may select the users, best first. EnabledOnly is a term that leaves out disabled accounts.
	UserFilters []string
	EnabledOnly string
	// Layouts are the suites that keep their users in a known place.
	Layouts []Layout
	// UsersAreScattered is set if users usually stand in several branches of the suffix.
	UsersAreScattered bool
	// SelfWritable is set if a default installation lets accounts write some of their own attributes.
	SelfWritable bool
	// AccountAttributes tell whether an account can bind, and when its password was set.
	AccountAttributes []string
}

// Layout is where a suite that is built on a server keeps its users, and no copies or drafts of them.
type Layout struct {
	Name  string
	Users string // relative to the suffix
}

// products are tried in order.
var products = []*Product{Samba, ActiveDirectory, DS389, OpenLDAP, otherLDAP}

func init() {
	for _, p := range products {
		p.standard = sync.OnceValue(func() *Schema { return p.NewSchema(p.StandardDefinitions()) })
	}
}

// ProductOf recognizes a server by its root DSE.
func ProductOf(rootDSE *Entry) *Product {
	for _, p := range products {
		if p.recognizes != nil && p.recognizes(rootDSE) {
			return p
		}
	}
	return otherLDAP
}

// LoginAttribute names the attribute that holds a user's login.
func (p *Product) LoginAttribute() string { return p.loginAttribute }

// IDAttribute names the attribute that identifies an entry across renames.
func (p *Product) IDAttribute() string { return p.idAttribute }

// DNAttribute names the attribute by which a filter can ask for an entry's own DN.
func (p *Product) DNAttribute() string { return p.dnAttribute }

// FormatStamp writes a time as the server writes an entry's timestamps.
func (p *Product) FormatStamp(t time.Time) string {
	if p.StampsHaveFraction {
		return FormatADTime(t)
	}
	return FormatTime(t)
}

// HowToGrant returns the access rule that lets an account read an attribute.
func (p *Product) HowToGrant(attribute, account string) string {
	return fmt.Sprintf(p.grant, attribute, cmp.Or(account, "the service account"))
}

// Child is [DN.Child], spelt as the server would spell it.
func (p *Product) Child(parent DN, attribute, value string) DN {
	dn, escaped := parent.Child(attribute, value), EscapeDNValue(value)
	if p.spellRDN != nil {
		dn.text = p.spellRDN(attribute, escaped) + dn.text[len(attribute+"="+escaped):]
	}
	return dn
}

// variant returns a product that differs from p only as change says.
func (p *Product) variant(change func(*Product)) *Product {
	other := *p
	change(&other)
	return &other
}
