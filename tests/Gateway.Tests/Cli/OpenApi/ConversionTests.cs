using Gateway.Cli.OpenApi;
using Gateway.Tests.Fuzzing;
using static Gateway.Tests.Cli.OpenApi.Documents;

namespace Gateway.Tests.Cli.OpenApi;

public class ConversionTests
{
    [Theory]
    [InlineData("""{"swagger":"2.0","host":"a.example","basePath":"/v1/","paths":{"/pets/{id}":{"put":{"operationId":"setPet","security":[{"o":["pets:write"]}]}}}}""")]
    [InlineData("""{"openapi":"3.0.3","servers":[{"url":"https://a.example/v1"}],"paths":{"/pets/{id}":{"put":{"operationId":"setPet","security":[{"o":["pets:write"]}]}}}}""")]
    [InlineData("swagger: 2.0\nbasePath: /v1\nsecurity: [{o: ['pets:write']}]\npaths:\n  /pets/{id}:\n    put: {operationId: setPet}")]
    [InlineData("---\nopenapi: 3.1.1\nservers: [{url: /v1}]\npaths:\n  /pets/{id}:\n    put: {operationId: setPet, security: [{o: ['pets:write']}]}\n---\n")]
    public void Every_version_and_syntax_gives_the_same_route(string document) => Assert.Equal(
        """{"api.setPet":{"ClusterId":"api","Match":{"Methods":["PUT"],"Path":"/v1/pets/{id}"},"Metadata":{"Permissions":"pets:write"}}}""",
        Conversion.Of(document, Api).Written().ToJsonString());

    [Theory]
    [InlineData("", "", "a key", null)]
    [InlineData("security: []", "security: [{o: [a]}]", "anonymous", null)]
    [InlineData("", "security: []", "anonymous", null)]
    [InlineData("security: [{o: []}]", "security: []", "a key", null)]
    [InlineData("security: [{}]", "", "a key", "only security: [] is anonymous")]
    [InlineData("security: [{o: [b, a], p: [c]}]", "security: [{o: [z]}]", "{Permissions:a, b, c}", null)]
    [InlineData("security: [{o: [a]}, {p: [a]}]", "", "{Permissions:a}", null)]
    [InlineData("security: [{o: [a]}, {o: [b]}]", "", "{Permissions:a, b}", "offers a choice")]
    [InlineData("security: [{key: []}, {o: [b]}]", "", "{Permissions:b}", "offers a choice")]
    [InlineData("security: [{o: [none]}]", "", "a key", "The scope none")]
    [InlineData("x-gateway-cost: 5, x-gateway-max-cost: '50', x-gateway-scope: admin, x-gateway-rate-limit: 10/s", "", "{Scope:ADMIN,Cost:5,MaxCost:50,RateLimit:10/1s}", null)]
    [InlineData("x-gateway-cost: 0", "x-gateway-cost: 9\nx-gateway-scope: WRITE", "{Scope:WRITE,Cost:0}", null)]
    [InlineData("security: []", "x-gateway-scope: WRITE", "anonymous", null)]
    public void Security_and_extensions_become_what_a_caller_needs(string operation, string top, string needs, string? note)
    {
        var conversion = Convert($"/a: {{ get: {{ {operation} }} }}", top);

        Assert.Equal(needs, conversion.OnlyRoute().Needs());
        Assert.Equal(note is null ? 0 : 1, conversion.Notes.Count);
        Assert.All(conversion.Notes, said => Assert.Contains(note!, said));
    }

    [Theory]
    [InlineData("", "/a", null)]
    [InlineData("{url: 'https://a.example'}", "/a", null)]
    [InlineData("{url: /}", "/a", null)]
    [InlineData("{url: 'a.example/v1'}", "/v1/a", null)]
    [InlineData("{url: './v1.2/'}", "/v1.2/a", null)]
    [InlineData("{url: 'https://{tenant}.example:8443/{v}', variables: {v: {default: v2}}}", "/v2/a", null)]
    [InlineData("{url: '{root}/v1', variables: {root: {default: 'https://a.example/api'}}}", "/api/v1/a", null)]
    [InlineData("{url: '/{tenant}'}", "/{tenant}/a", null)]
    [InlineData("{url: 'https://a.example/v1'}, {url: 'https://b.example/v1'}", "/v1/a", null)]
    [InlineData("{url: /v1}, {url: /sandbox}", "/v1/a", "Routes get /v1, and not /sandbox")]
    [InlineData("{url: '/{v}', variables: {v: {default: v2, enum: [v1, v2]}}}", "/v2/a", "Routes get /v2, and not /v1")]
    public void Base_path_is_the_first_servers(string servers, string path, string? note)
    {
        var conversion = Convert("/a: {get: {}}", $"servers: [{servers}]");

        Assert.Equal(path, (string?)conversion.OnlyRoute()["Match"]!["Path"]);
        Assert.Equal(note is null ? 0 : 1, conversion.Notes.Count);
        Assert.All(conversion.Notes, said => Assert.Contains(note!, said));
    }

    [Fact]
    public void Nearest_servers_count()
    {
        var conversion = Convert("/a: {servers: [{url: /item}], get: {}, put: {servers: [{url: /own}]}}, /b: {get: {}}", "servers: [{url: /top}]");

        Assert.Equal(["/item/a", "/top/b", "/own/a"], conversion.Written().Select(route => (string?)route.Value!["Match"]!["Path"]));
    }

    [Theory]
    [InlineData("/a/{Sid}.json", "/a/{Sid}.json")]
    [InlineData("/a/{name}:cancel", "/a/{name}:cancel")]
    [InlineData("/a/{id}/b/{ID}", "/a/{id}/b/{ID2}")]
    [InlineData("/a/{x:regex(a+)}/{y=1}/{**z}", "/a/{x_regex_a__}/{y_1}/{__z}")]
    [InlineData("/a/{x}{y}", "/a/{x}")]
    [InlineData("//a%20b/café/", "/a b/café")]
    [InlineData("/a\"},\"b", null)]
    [InlineData("/a\"<b>\\", "/a\"<b>\\")]
    [InlineData("/", "/")]
    public async Task Path_stays_text_and_is_valid_in_a_route(string written, string? pattern)
    {
        Conversion Run() => Convert($"'{written}': {{get: {{}}}}");
        if (pattern is null)
        {
            Assert.Contains("a stray brace", Assert.Throws<DocumentException>(Run).Message);
            return;
        }

        Assert.Equal(pattern, (string?)Run().OnlyRoute()["Match"]!["Path"]);
        Assert.Empty(await Run().ValidateAsync(Api));
    }

    [Theory]
    [InlineData("operationId: 'repos/get:one'", "api.repos-get-one")]
    [InlineData("operationId: \"a\\n\\e[2Jb\"", "api.a-2Jb")]
    [InlineData("operationId: '//'", "api.get-pets-id")]
    [InlineData("", "api.get-pets-id")]
    public void Id_is_the_cluster_and_a_plain_name(string operation, string id) =>
        Assert.Equal(id, Assert.Single(Convert($"'/pets/{{id}}': {{ get: {{ {operation} }} }}").Written()).Key);

    [Fact]
    public void Order_of_operations_changes_nothing_even_where_ids_clash()
    {
        string[] paths = ["/a: {get: {operationId: list}}", "/b: {get: {operationId: List}}", "/c: {get: {}}"];

        var conversion = Convert(string.Join(", ", paths));

        Assert.Equal(conversion.Text, Convert(string.Join(", ", paths.Reverse())).Text);
        Assert.Equal(3, conversion.Written().Select(route => route.Key.ToUpperInvariant()).Distinct().Count());
        Assert.Contains("GET /a and GET /b would share the id", Assert.Single(conversion.Notes));
    }

    [Fact]
    public void Path_may_refer_to_another_in_a_circle_and_keeps_its_own_operations()
    {
        var conversion = Convert(
            "/a: {$ref: '#/components/pathItems/one', post: {}}, /b: {$ref: '#/paths/~1a'}",
            "components: {pathItems: {one: {$ref: '#/paths/~1a', get: {security: [{o: [read]}]}}}, schemas: {n: {$ref: '#/components/schemas/n'}}}");

        Assert.Equal(["api.get-a", "api.get-b", "api.post-a", "api.post-b"], conversion.Written().Select(route => route.Key));
        Assert.Equal("{Permissions:read}", conversion.Written()["api.get-b"]!.Needs());
        Assert.Empty(conversion.Notes);
    }

    [Theory]
    [InlineData("parameters: 3, responses: {200: {content: {a/b: {schema: {type: [[]], items: []}}}}}, examples: 1", null)]
    [InlineData("requestBody: {$ref: '#/gone'}", "get.requestBody: its $ref leads to #/gone, which is not in the document. No route depends on it")]
    [InlineData("requestBody: {$ref: 'https://a.example/b.yaml'}", "get.requestBody: its $ref leads to another file")]
    public void Fault_that_no_route_depends_on_stops_nothing(string operation, string? note)
    {
        var conversion = Convert($"/a: {{ get: {{ {operation}, security: [{{o: [read]}}] }} }}");

        Assert.Equal("{Permissions:read}", conversion.OnlyRoute().Needs());
        Assert.Equal(note is null ? 0 : 1, conversion.Notes.Count);
        Assert.All(conversion.Notes, said => Assert.Contains(note!, said));
    }

    [Theory]
    [InlineData("/a: {get: {}, x-amazon-apigateway-any-method: {}}", "gets no route")]
    [InlineData("'/a/:id': {get: {}}", "matches only that very text")]
    [InlineData("'/{proxy+}': {get: {}}", "stands for one segment")]
    [InlineData("/a: {get: {security: [{customer: []}]}, put: {security: [{admin: []}]}}", "admin; customer. One key opens them all")]
    public void What_a_route_cannot_say_is_named(string paths, string note) => Assert.Contains(note, Assert.Single(Convert(paths).Notes));

    // The document's own security is the empty list, so each of these would open its route if it were passed over.
    [Theory]
    [InlineData("/a: {get: {security: {o: [a]}}}", "GET /a: security must be a list")]
    [InlineData("/a: {get: {security: [{o: a}]}}", "GET /a: security must be a list")]
    [InlineData("/a: {get: {security: null}}", "GET /a: security must be a list")]
    [InlineData("/a: {get: {securty: [{o: [a]}]}}", "GET /a: there is no field securty; did you mean security?")]
    [InlineData("/a: {get: {responses: {security: [{o: [a]}]}}}", "GET /a: security has no effect within responses")]
    [InlineData("/a: {get: {}}, x-gateway-cost: 1", "x-gateway-cost has no effect within paths")]
    [InlineData("/a: {security: [{o: [a]}], get: {}}", "/a: security belongs in an operation")]
    [InlineData("/a: {get: {<<: {security: [{o: [a]}]}}}", "GET /a: OpenAPI has no merging")]
    [InlineData("/a: {get: {$ref: 'get.yaml'}}", "GET /a: only a whole path can be a $ref")]
    [InlineData("/a: {$ref: 'https://me:hunter2@a.example/a.yaml'}", "/a: its $ref leads to another file, and nothing is fetched")]
    [InlineData("/a: {$ref: '#/gone'}", "/a: its $ref leads to #/gone, which is not in the document")]
    [InlineData("$ref: paths.yaml", "paths: it is a $ref")]
    [InlineData("/a: {GET: {}}", "/a: GET is not one of OpenAPI's methods; did you mean get?")]
    [InlineData("a: {get: {}}", "a: a path must start with /")]
    [InlineData("/a/../b: {get: {}}", "GET /a/../b: no route can match")]
    [InlineData("/a: {get: {security: [{o: ['read all']}]}}", "GET /a: the scope \"read all\" cannot be a permission")]
    [InlineData("/a: {get: {security: [{o: ['a,b']}]}}", "cannot be a permission")]
    [InlineData("/a: {get: {security: [{o: ['a:*']}]}}", "ends in *")]
    [InlineData("/a: {get: {x-gateway-costs: 1}}", "did you mean x-gateway-cost?")]
    [InlineData("/a: {get: {x-gateway-permissions: a}}", "there is no field x-gateway-permissions")]
    [InlineData("/a: {get: {x-gateway-cost: 1.5}}", "GET /a: x-gateway-cost: write a whole number")]
    [InlineData("/a: {get: {x-gateway-rate-limit: [1/s]}}", "x-gateway-rate-limit: give one value")]
    [InlineData("/a: {x-gateway-scope: ADMIN, get: {}}", "GET /a: the document's security: [] checks no caller")]
    [InlineData("/a: {get: {x-gateway-scope: READ}}", "security: [] checks no caller")]
    [InlineData("/a: {get: {security: [{o: []}], x-gateway-cost: 5, x-gateway-max-cost: 4}}", "is below its cost, which is 5")]
    [InlineData("/a: {get: {}}, /a: {put: {}}", "not valid YAML: line 2")]
    [InlineData("", "its paths have no operations")]
    public void Fault_that_a_route_depends_on_is_named_with_its_place(string paths, string message)
    {
        var error = Assert.Throws<DocumentException>(() => Convert(paths, "security: []"));

        Assert.Contains(message, error.Message);
        Assert.DoesNotContain("hunter2", error.Message);
    }

    [Theory]
    [InlineData("", "not an OpenAPI document")]
    [InlineData("<html></html>", "not an OpenAPI document")]
    [InlineData("""{"ReverseProxy":{}}""", "not an OpenAPI document")]
    [InlineData("{\n\"openapi\":", "not valid JSON: line 2")]
    [InlineData("""{"openapi":"3.0.0","paths":{"/a":{},"/a":{}}}""", "/a")]
    [InlineData("openapi: 4.0.0\npaths: {/a: {get: {}}}", "its version is not one of")]
    [InlineData("openapi: 3.0.0\n---\nopenapi: 3.0.0", "line 3: a second document")]
    public void File_that_is_no_document_is_refused(string text, string message) =>
        Assert.Contains(message, Assert.Throws<DocumentException>(() => Conversion.Of(text, Api)).Message);

    [Fact]
    public void Document_that_would_exhaust_the_machine_is_refused()
    {
        var doubling = Enumerable.Range(1, 40).Select(level => $"x-{level}: &a{level} [*a{level - 1}, *a{level - 1}]");
        var many = Enumerable.Range(0, 10_001).Select(number => $"/a{number}: {{get: {{}}}}");

        Assert.Contains("aliases", Assert.Throws<DocumentException>(() => Convert("", $"x-0: &a0 [1]\n{string.Join('\n', doubling)}")).Message);
        Assert.Contains("depth", Assert.Throws<DocumentException>(() => Convert("", $"x-a: {new string('[', 50_000)}")).Message);
        Assert.Contains("10,000 routes", Assert.Throws<DocumentException>(() => Convert(string.Join(",\n ", many))).Message);
    }

    [Fact]
    public void Any_text_gives_routes_or_a_message()
    {
        string[] seeds =
        [
            With("'/a/{b}.c?d=e': {get: {operationId: f, security: [{o: [g]}, {}], x-gateway-cost: 1}}, /h: {$ref: '#/x-i'}", "x-i: &j {put: {}}\nx-k: *j\nservers: [{url: '/{v}', variables: {v: {default: l, enum: [m]}}}]"),
            """{"swagger":"2.0","basePath":"/v","security":[],"paths":{"/{a}/b":{"get":{"x-gateway-rate-limit":"1/s"}},"/c/{d}":{"get":{"security":[{"o":["e"]}]}}}}""",
        ];

        Fuzzer.Run(3000, seeds, text => Assert.NotEqual(0, Fuzzer.Unless<DocumentException, Conversion>(() => Conversion.Of(text, Api))?.Written().Count));
    }
}
