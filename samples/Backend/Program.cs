using ApiKeyGateway.AspNetCore;

var builder = WebApplication.CreateBuilder(args);
var authority = builder.Configuration["Authority"] ?? "http://localhost:8082";
builder.Services.AddAuthentication().AddGatewayIdentity(authority, audience: "reports");

var app = builder.Build();

app.MapGet("/me", (HttpContext context) =>
{
    var caller = context.GetGatewayCaller()!;
    return new { caller.Name, caller.Owner, caller.Plan };
}).RequireGatewayScope("READ");

app.MapPost("/reports", (ushort pages, HttpResponse response) =>
{
    response.ReportGatewayCost(pages);
    return new { pages };
}).RequireGatewayPermission("reports:create");

app.Run();
