// Package limits takes the ldapd binary past each limit and timeout, while another client goes on unharmed.
package limits
