// Package access tests who may do and see what through the ldapd binary, and what its log tells.
package access
