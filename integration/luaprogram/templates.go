package luaprogram

var variableKinds = []kind{"number", "text", "truth", "list", "record", "object", "callable"}

// misfits take the place of a number or a string. A few of them convert.
var misfits = []string{
	"nil", "true", "<var:list>", "<var:record>.none", "<var:truth>", "<var:callable>", "<var:object>.none", "'12'", "' 0x1p4 '", "'1e'", "''", "25",
}

// leaves end the recursion.
var leaves = map[kind][]string{
	"number":   {"1", "2", "3", "7", "(-5)", "0.1", "2.5", "(-0.75)", "1e15", "1103515245", "0xff", "9007199254740993", "1e-7", "3e300"},
	"text":     {"'a'", "'key:12'", `"Hello, world"`, "[[x y]]", `'\65\n\\'`, "'10'", "'a.b-c'", "'(a(b))'", "''"},
	"truth":    {"true", "false", "nil"},
	"list":     {"({})", "({3, 1, 2})", "({1, 2, 3, 4, 5, 6, 7, 8, 9})"},
	"record":   {"({x = 1, y = 2, name = 'n'})", "({x = 4, y = 0.5, name = '', [1] = 2, [true] = 3})"},
	"object":   {"object(1)", "object(2)"},
	"callable": {"see", "tame", "object(4)"},
	"values":   {"1", "nil", "2, 'b'", "nil, nil", "unpack({4, 5, 6})", "see()"},
	"pattern":  {"'%a+'", "'%d*'", "'(%w)(%w)'", "'^.'", "'.$'", "'[a-k]'", "'[^%s]-l'", "'()o'", "'%b()'", "'%f[%w]%w+'", "'(.)%1'", "'l?'", "'%p'", "''"},
	"key":      {"'x'", "'y'", "'z'", "1", "2", "0", "2.5", "true", "100", "nil", "small(<var:number>)"},
	"order":    {"<", "<=", ">", ">=", "==", "~="},
	"operator": {"+", "-", "*", "/", "%"},
	"level":    {"0", "1", "2"},
}

// forms always have a variable on one side of arithmetic. Lua would fold two
// constants, and then confuse a result of -0 with the constant 0.
var forms = map[kind][]string{
	"number": {
		"(<var:number> <operator> <number>)", "(<number> <operator> <var:number>)", "(<var:number> <operator> <number> <operator> <var:number>)",
		"(tame(<number>) <operator> <number>)", "(- <var:number>)", "(-small(<number>) ^ small(<number>))", "(2 ^ small(<number>) ^ 2)",
		"#<text>", "#<list>", "#<object>", "<record>.x", "<record>['y']", "(<list>[small(<number>)] or 6)", "inside(<object>)", "<object>:get(<number>)", "<object>.other",
		"tame(<callable>(<values>))", "(<truth> and <number> or <number>)", "(tonumber(<text>) or 8)", "select('#', <values>)",
		"math.floor(<number>)", "math.ceil(<number>)", "math.abs(<number>)", "math.max(tame(<number>), tame(<number>))", "math.fmod(tame(<number>), <number>)",
		"math.sqrt(<number>)", "bit.bxor(tame(<number>), small(<number>))", "(string.byte(<text>, small(<number>)) or 9)", "(string.find(<text>, <pattern>) or 4)",
	},
	"text": {
		"(<text> .. <text>)", "(<text> .. tame(<number>) .. <text>)", "(<text> .. <object> .. <text>)", "tostring(tame(<number>))", "tostring(<object>)", "type(<any>)",
		"(<text>):sub(small(<number>), small(<number>))", "(<text>):upper()", "string.rep(short(<text>), small(<number>))", "string.reverse(<text>)", "<record>.name",
		"(string.match(<text>, <pattern>) or 'no')", "(string.gsub(short(<text>), <pattern>, '[%0]'))", "(short(<text>):gsub(<pattern>, {a = 'A', l = false}))",
		"(short(<text>):gsub(<pattern>, function(...) return select('#', see(...)) end))", "table.concat(<list>, short(<text>))",
		"string.format('%5.2f|%d|%-4s|%g', tame(<number>), tame(<number>), <text>, tame(<number>))", "string.format('%q', <text>)",
		"cjson.encode(<list>)", "cjson.decode(cjson.encode({short(<text>)}))[1]", "cmsgpack.unpack(cmsgpack.pack({k = short(<text>)})).k",
	},
	"truth": {
		"(<number> <order> <number>)", "(<text> <order> <text>)", "(<object> <order> <object>)", "(<any> == <any>)", "(<any> ~= <any>)", "(not <any>)",
		"(<truth> and <truth>)", "(<truth> or <truth>)", "(<truth> or <truth> and not <truth>)", "(not (<truth> and <truth>) or <truth>)", "rawequal(<any>, <any>)",
	},
	"list": {
		"({tame(<number>), tame(<number>); tame(<number>)})", "({tame(<number>), unpack(<list>, 1, 0)})", "({string.byte(short(<text>), 1, -1)})",
		"cmsgpack.unpack(cmsgpack.pack(<list>))",
	},
	"record":   {"({x = <number>, y = <number>, name = short(<text>)})", "({['x'] = <number>, name = 'r', y = 1, <values>})", "setmetatable({x = <number>}, {__index = <record>})"},
	"object":   {"object(<number>)", "(<object> <operator> <object>)", "(<number> <operator> <object>)", "(<object> ^ <number>)", "(- <object>)"},
	"callable": {"(<body>)", "(<body>)", "<object>", "(function(...) return arg end)", "(function(_, ...) return arg.n, arg[1] end)"},
	"values": {
		"<any>", "<any>, <values>", "<callable>(<values>)", "(<callable>(<values>))", "unpack(<list>)", "select(-1, 0, <values>)", "select(2, <any>, <values>)",
		"pcall(<callable>, <values>)", "xpcall(<body>, function(e) return e, 1 end)", "string.find(<text>, <pattern>, small(<number>))", "<record>[<key>], <object>[<key>]",
	},
}

var simpleStatements = []string{
	"see(<values>)", "see(<number>, <text>)", "see(<truth>, <number>)", "see(<number>)", "<var:callable>(<values>)",
	"<var:number> = <number>", "<var:text> = short(<text>)", "<var:truth> = <truth>", "<var:list> = <list>", "<var:record> = <record>", "<var:callable> = <object>",
	"<var:number>, <var:number> = <number>, <number>", "<var:number>, <var:truth>, <var:record>.y = <number>, <values>",
	"<var:record>[<key>], <var:record> = <number>, <record>", "<var:record>.x = <number>", "<var:record>[<key>] = <any>", "<var:object>[<key>] = <any>",
	"<var:record>.none.x = 1", "do local t = <var:list>; if #t < 30 then t[#t + 1] = tame(<var:number>) end end",
	"do local t = <var:list>; if #t < 30 then table.insert(t, small(<var:number>) % (#t + 1) + 1, 5) end end",
	"see(table.remove(<var:list>))", "see(table.remove(<var:list>, small(<number>)))", "table.sort(<var:list>)", "table.sort(<var:list>, function(a, b) return a > b end)",
	"if <truth> then error(short(<text>), <level>) end", "if <truth> then error(<record>) end", "assert(<any>, 'refuted')",
	"for a, b in string.gmatch(short(<text>), <pattern>) do see(a, b) end",
	"do local n = 0; for k, v in pairs(<record>) do n = n + #show(k) * #show(v) end; see(n) end",
}

var compoundStatements = []string{
	"if <truth> then <block> end", "if <any> then <block> else <block> end", "if <truth> then <block> elseif <truth> then <block> else <block> end",
	"do <block> end", "do if <truth> then return <values> end end", "see(pcall(<body>, <values>))",
	"do local last = small(<number>); for <new:number> = 1, last do <loop> end end",
	"do local first = <number>; for <new:number> = tame(first) % 3, -1, -0.7 do <loop> end end",
	"for i = <number>, 2, <number> do see(i); break end",
	"do local items = {unpack(<list>, 1, 3)}; for _, <new:number> in ipairs(items) do <loop> end end",
	"do for <new:number>, rest in function(limit, i) if i < limit then return i + 1, i end end, 2, 0 do see(rest); <loop> end end",
	"do local n = 0; while n < 3 and <truth> do n = n + 1; <loop> end end",
	"do local n = 0; repeat n = n + 1; local done = n > 2; <loop> until done or <var:truth> end",
	"do local made = {}; for <new:number> = 1, 2 do made[#made + 1] = <body> end; see(made[1]()); see(made[2](1)); see(made[1](2)) end",
	"do local function down(n, ...) if n <= 0 then return ... end; return down(n - 1, n, ...) end; see(down(small(<number>), <values>)) end",
	"do local a, b, c = <values>; see(a, b, c) end",
	"do local co = coroutine.create(function(...) see(coroutine.yield(...)); return (<body>)() end); " +
		"see(coroutine.resume(co, <values>)); see(coroutine.resume(co, <values>)); see(coroutine.status(co), coroutine.resume(co)) end",
}
