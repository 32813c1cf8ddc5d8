// Package config reads ldapd's TOML file into plain, validated data. It reports every fault
// of a file at once, each with its line, and lets other packages place their own findings,
// such as a rule that does not compile, at the right line too.
package config

import (
	"cmp"
	"crypto/tls"
	"log/slog"
	"net/netip"
	"path/filepath"
	"time"

	"ldapd/internal/common/directory"
	"ldapd/rules"
)

// Config is a whole configuration, with defaults filled in and paths made absolute.
// It is not changed after loading.
type Config struct {
	// Path is the file's name as the admin gave it.
	Path string

	Server        Server
	HTTP          HTTP
	Upstream      Upstream
	Sync          Sync
	Cache         Cache
	Limits        Limits
	Log           Log
	Users         Subjects
	Devices       *Subjects // nil without a [devices] table
	Organizations Organizations
	Groups        Groups
	Mover         Mover
	State         State
	Notify        []Notify
	// Rules holds timezone, [properties], [devices.properties], and what rules need of other tables.
	Rules     rules.Settings
	Relations []Relation
	// Group holds the [[group]] tables in the file's order, and then those of groups.files.
	Group []Group
	// Applications holds the [[application]] tables.
	Applications []Application

	// Warnings are about settings that work, but that the admin should know about.
	Warnings []*Fault

	source *source
}

// Server is [server]: the side that clients see.
type Server struct {
	// Listen holds URLs of the form ldap://host:port or ldaps://host:port, always with a port.
	Listen []string
	TLS    KeyPair
	// RequireTLS refuses binds and searches on connections that are not encrypted.
	RequireTLS bool
	ReadOnly   bool
	// SASL lists the mechanisms that are relayed, in upper case.
	SASL []string
	// ProxyProtocol lists the peers that must send a PROXY header, and alone may.
	ProxyProtocol []netip.Prefix
	DrainTimeout  time.Duration
	// StrictReload refuses a reload that would bring new errors of check.
	StrictReload bool
}

// KeyPair is the tls_cert and tls_key of one table.
type KeyPair struct {
	CertFile, KeyFile string
	// Certificate is nil if the table names none.
	Certificate *tls.Certificate
}

// HTTP is [http]: health, metrics and the console. It is off while Listen is empty.
type HTTP struct {
	Listen string // host:port
	TLS    KeyPair
	// Admins are the people, and groups of people, who may sign in to the console.
	Admins []directory.DN
	// InsecureSignIn allows signing in without TLS from other machines.
	InsecureSignIn bool
}

// Upstream is [upstream]: the real directory and the service account.
type Upstream struct {
	URLs     []string
	StartTLS bool
	CAFile   string
	// TLS trusts CAFile, or the system's roots without one. It names no server.
	TLS                *tls.Config
	InsecureSkipVerify bool
	// BindDN need not be a DN: Active Directory takes user@domain too.
	BindDN string
	// Password is the value of bind_password, bind_password_file or bind_password_env.
	Password Secret
	// PasswordSetting names the one that is used, for Config.Fault.
	PasswordSetting string
	Timeout         time.Duration
	ConnectTimeout  time.Duration
	PageSize        int
	DropReferences  bool
	// MemberOf says how the upstream keeps memberOf. If it is empty, ldapd finds out.
	MemberOf []string
}

// SyncMode says how changes in the upstream are followed.
type SyncMode string

// The values of sync.mode.
const (
	SyncAuto     SyncMode = "auto"
	SyncSyncrepl SyncMode = "syncrepl"
	SyncCSN      SyncMode = "csn" // by contextCSN
	SyncDirSync  SyncMode = "dirsync"
	SyncUSN      SyncMode = "usn"
	SyncPoll     SyncMode = "poll" // by modifyTimestamp
)

// Sync is [sync].
type Sync struct {
	Mode          SyncMode
	Interval      time.Duration
	SweepInterval time.Duration // 0 lets it grow with the directory
	FullInterval  time.Duration
	MaxStale      time.Duration
}

// Cache is [cache].
type Cache struct {
	Size int
	TTL  time.Duration
}

// Limits is [limits]. Sizes are in bytes.
type Limits struct {
	MessageSize           int
	MessageSizeBeforeBind int
	FilterDepth           int
	Connections           int
	ConnectionsPerAddress int // 0 for no limit
	RequestsInFlight      int // for each connection
	PagedSearches         int // for each connection
	SortedEntries         int // for each search that ldapd sorts itself
	IdleTimeout           time.Duration
	HandshakeTimeout      time.Duration
	WriteTimeout          time.Duration
}

// Log is [log].
type Log struct {
	Level  slog.Level
	Format string // "text" or "json"
	// Requests logs each search and compare.
	Requests bool
}

// Subjects is [users] or [devices]: the entries that can be members.
type Subjects struct {
	Base   directory.DN
	Filter directory.Filter
	// Active selects the users who still work here. It is nil if all do, and for devices.
	Active *directory.Filter
}

// Organizations is [organizations].
type Organizations struct {
	// Base is users.base unless set.
	Base   directory.DN
	Filter directory.Filter
	// Code is the attribute by which rules name a unit.
	Code string
	// From holds "dn", for the entry's parent, and attributes that hold DNs or codes.
	From []string
}

// Groups is [groups]: what all virtual groups share.
type Groups struct {
	Base   directory.DN
	Syntax string
	// Readers, unless empty, are the only clients who see virtual groups.
	Readers       []directory.DN
	Anonymous     bool
	UniqueMembers bool
	// SharedSIDDomain gives the groups SIDs of one domain, on Active Directory.
	SharedSIDDomain bool
}

// Relation is one [[relation]] table: entries, such as role assignments, that belong to users.
type Relation struct {
	// Function is the name by which rules ask about these entries.
	Function string
	Base     directory.DN
	Filter   directory.Filter
	// Owner is the attribute that holds the user's DN.
	Owner string
}

// Mover is [mover]. It is off while Properties is empty.
type Mover struct {
	Properties []string
	Window     time.Duration
	StateFile  string
}

// Group is one [[group]] table.
type Group struct {
	// Name is, unless it is given, the first value in the DN of an adopted group.
	Name        string
	Description string
	// Base is the root for a group under groups.base, and for an adopted one.
	Base directory.DN
	// Attributes are further attributes of the entry, sorted by name.
	Attributes []directory.Attribute
	// Adopt is the stored group that the rule takes over, or the root.
	Adopt directory.DN
	// KeepStored adds the rule's members to those that the adopted group stores, and ReplaceStored puts them in their
	// place. With neither, the rule governs people and the other stored members stay.
	KeepStored, ReplaceStored bool
	// Rule may be empty in a group that has ForEach or Include.
	Rule string
	// Syntax is groups.syntax unless the group names its own.
	Syntax           string
	GIDNumber        int // 0 for none
	Include, Exclude []Exception
	// Inactive lets in those who fail users.active.
	Inactive    bool
	ExpectEmpty bool
	// These two hold logins or DNs.
	ExpectIn, ExpectOut []string
	ForEach             string
	Subtree             bool
	// Brake is [brake] with the group's own figures, or nil if the group is never held.
	Brake *Brake
	// BrakeOff is set by brake = false, which lifts the limits of a push without state too.
	BrakeOff bool
	// Acknowledge holds the names of warnings that are expected.
	Acknowledge []string

	place place
}

// Identity returns the absolute path of the file, and a digest of all the settings that bear on who is in a group, or admitted.
func (c *Config) Identity() (file, digest string) {
	file, _ = filepath.Abs(c.Path)
	return file, cmp.Or(c.source, &source{}).digest
}
