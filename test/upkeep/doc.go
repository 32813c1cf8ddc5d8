// Package upkeep tests the commands that move many stored groups to rules, and that look after them afterwards.
package upkeep
