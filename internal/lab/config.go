package lab

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/BurntSushi/toml"
)

// Config is an ldapd configuration for the example directory or a generated one.
// Its texts are lines of TOML.
type Config struct {
	URLs       []string // of the upstream
	GroupsBase string   // default VirtualBase
	Groups     []Group

	Server, Upstream, Users, GroupSettings string // join [server], [upstream], [users] and [groups]
	More                                   string // continues [properties], and may open further tables
}

const configText = `[server]
%s

[upstream]
urls = ["%s"]
bind_dn = %q
bind_password = %q
%s

[users]
base = "` + People + `"
filter = "(objectClass=inetOrgPerson)"
%s

[organizations]
from = ["dn", "exOtherUnit"]

[groups]
base = %q
%s

[properties]
birthDate = { attribute = "exBirthDate", type = "date" }
joinDate = "exHireDate"
%s

%s`

// TOML returns the file's text, without server.listen.
func (c Config) TOML(t T) string {
	t.Helper()
	groups, err := toml.Marshal(struct {
		Groups []Group `toml:"group,omitempty"`
	}{c.Groups})
	must(t, err)
	return fmt.Sprintf(configText, c.Server, strings.Join(c.URLs, `", "`), Service.DN, Service.Password, c.Upstream, c.Users,
		cmp.Or(c.GroupsBase, VirtualBase), c.GroupSettings, c.More, groups)
}
