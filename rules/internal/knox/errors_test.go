package knox_test

import "testing"

func TestSyntaxErrors(t *testing.T) {
	language.Refuses(t, company(t), map[string]string{
		`user.department «=» 'x'`:                                          `write ==`,
		`user.department «<>» 'x'`:                                         `write !=`,
		`user.tags «in» ['x']`:                                             `write Utils.arraysIn(`,
		`user.sn == 'x' «AND» user.enabled`:                                `write &&`,
		`Utils.isBlank(user.sn) «|» user.enabled`:                          `write ||`,
		`«not» user.enabled`:                                               `write !`,
		`user.department «'»x'`:                                            `expected an operator`,
		`user.job_level «*» 2 > 3`:                                         `expected an operator`,
		`user.department ==«»`:                                             `but the rule ends`,
		`user.department == «sales»`:                                       `put text in quotes`,
		`user.department == «'sales»`:                                      `never closed`,
		`user.tags == «[»'a']`:                                             `Utils.arraysIn(`,
		`«department» == 'x'`:                                              `start a property with "user."`,
		`«User.department» == 'x'`:                                         `did you mean "user"?`,
		`«user.» == 'x'`:                                                   `expected a property`,
		"user.enabled &&\n  «device.platform» == 'A'":                      `line 2, column 3: one rule cannot select both`,
		`«1 == 1»`:                                                         `Utils.isNotBlank(user.userId)`,
		`(user.enabled«»`:                                                  `expected ")"`,
		`user.enabled«)»`:                                                  `closes nothing`,
		`«isBlank»(user.sn)`:                                               `write Utils.isBlank(`,
		`«utils.isBlank»(user.sn)`:                                         `write Utils.isBlank(`,
		`«Utils.arrayIn»(user.tags, ['a'])`:                                `did you mean "arraysIn"?`,
		`«Utils.matches»(user.sn, 'a')`:                                    `use one of arraysIn, `,
		`Utils.contains(user.sn«)»`:                                        `write Utils.contains(property, 'value')`,
		`Utils.isBlank(user.sn«,» 'a')`:                                    `write Utils.isBlank(property)`,
		`Utils.arraysIn(user.tags, ['a' «'»b'])`:                           `put commas between`,
		`Utils.arraysIn(user.tags, [«]»)`:                                  `expected a property or a value`,
		`Utils.isBlank(user.sn) == «'»true'`:                               `expected true or false`,
		`user.sn.«toLowercase»() == 'x'`:                                   `did you mean "toLowerCase"?`,
		`user.sn.substring(3, «1») != 'x'`:                                 `not its length`,
		`user.sn.«equals»('x')`:                                            `write property == 'text'`,
		`user.sn.«getClass»().forName('x')`:                                `use one of replace, `,
		`user.sn.trim().trim «==» 'x'`:                                     `expected "("`,
		`device.lastSeenDay + «1» > 10`:                                    `there is no arithmetic`,
		`Utils.dateCompare(user.created, '2025-07-17', «'>'», 0)`:          `use 'GT', `,
		`Utils.dateCompare(user.created, '2025-07-17', «AFTER», 0)`:        `use 'GT', `,
		`Utils.dateCompare(user.created, '2025-07-17', 'GT'«)»`:            `'GT', offset)`,
		`Utils.dateCompare(user.created, '2025-07-17', 'GT', «'»+09:00')`:  `whole milliseconds`,
		`Utils.dateCompare(user.created, '2025-07-17', 'GT', «324000000»)`: `no time zone has`,
		`Utils.dateCompare(user.created, '2025-07-17', 'GT', «5.5»)`:       `no time zone has`,
	})
}

func TestMistakesOfNameAndType(t *testing.T) {
	language.Refuses(t, company(t), map[string]string{
		`«user.departmnet» == 'x'`:                                  `did you mean "department"?`,
		`user.job_level > «'many'»`:                                 `number`,
		`user.empNo == «1001»`:                                      `quotes`,
		`user.enabled == «'yes please'»`:                            `boolean`,
		`«user.department»`:                                         `string`,
		`«user.job_level».trim() == '9'`:                            `not text`,
		`«user.sn.replace('a')» == 'x'`:                             `.replace('old', 'new')`,
		`user.sn.substring(«-1») == 'x'`:                            `whole number`,
		`Utils.dateCompare(user.created, «'17/07/25'», GT, 0)`:      `no date`,
		`«Utils.dateCompare(user.department, '2025-07-17', GT, 0)»`: `date`,
	})
}
