package lab

import (
	"fmt"
	"strings"
)

// A Door is an [[application]] on a free port.
type Door struct {
	Endpoint
	Name     string
	Accounts []Account
}

// NewDoor reserves a port for an application.
func NewDoor(t T, name string, accounts ...Account) Door {
	return Door{Endpoint{Addr: FreeAddr(t)}, name, accounts}
}

// TOML returns the table that admits some groups.
func (d Door) TOML(admit ...string) string {
	var accounts []string
	for _, account := range d.Accounts {
		accounts = append(accounts, "'"+account.DN+"'")
	}
	return fmt.Sprintf("\n[[application]]\nname = %q\nlisten = %q\naccounts = [%s]\nadmit = ['%s']\n",
		d.Name, d.URL(), strings.Join(accounts, ", "), strings.Join(admit, "', '"))
}
