// What a .NET team would build for itself: YARP, an authentication handler, and the framework's rate limiter on Redis.
// It has no quotas, bills, usage or logging, and hears of a revocation only when its cache runs out.
using System.Security.Claims;
using System.Threading.RateLimiting;
using HomeMadeYarp;
using Microsoft.AspNetCore.Authentication;
using Microsoft.AspNetCore.HttpOverrides;
using RedisRateLimiting;
using RedisRateLimiting.AspNetCore;
using StackExchange.Redis;
using Yarp.ReverseProxy.Transforms;

var builder = WebApplication.CreateBuilder(args);
IConnectionMultiplexer redis = await ConnectionMultiplexer.ConnectAsync(builder.Configuration.GetConnectionString("Redis") ?? "");
builder.Logging.ClearProviders();
builder.Services.AddSingleton(redis).AddMemoryCache().AddAuthorization();
builder.Services.AddAuthentication().AddScheme<AuthenticationSchemeOptions, KeyHandler>(KeyHandler.Name, configureOptions: null);
builder.Services.AddRateLimiter(options =>
{
    options.OnRejected = (context, cancellation) => RateLimitMetadata.OnRejected(context.HttpContext, context.Lease, cancellation);
    options.GlobalLimiter = PartitionedRateLimiter.CreateChained(
        LimitBy(context => $"address:{context.Connection.RemoteIpAddress}"),
        LimitBy(context => $"key:{context.User.FindFirstValue(ClaimTypes.NameIdentifier)}"));
});
builder.Services.AddReverseProxy()
    .LoadFromConfig(builder.Configuration.GetSection("ReverseProxy"))
    .AddTransforms(transforms => transforms.AddRequestHeaderRemove("Authorization").AddRequestTransform(TellIdentity));

var app = builder.Build();
app.UseForwardedHeaders(new ForwardedHeadersOptions { ForwardedHeaders = ForwardedHeaders.XForwardedFor });
app.UseAuthentication().UseRateLimiter().UseAuthorization();
app.MapReverseProxy().RequireAuthorization();
app.Run();

// Fixed windows are the library's cheapest kind.
PartitionedRateLimiter<HttpContext> LimitBy(Func<HttpContext, string> partition) => PartitionedRateLimiter.Create<HttpContext, string>(context =>
    RedisRateLimitPartition.GetFixedWindowRateLimiter(partition(context), _ => new RedisFixedWindowRateLimiterOptions
    {
        ConnectionMultiplexerFactory = () => redis,
        PermitLimit = 100_000_000,
        Window = TimeSpan.FromMinutes(1),
    }));

static ValueTask TellIdentity(RequestTransformContext context)
{
    context.ProxyRequest.Headers.Add("X-Key-Id", context.HttpContext.User.FindFirstValue(ClaimTypes.NameIdentifier));
    context.ProxyRequest.Headers.Add("X-Scope", context.HttpContext.User.FindFirstValue(KeyHandler.Scope));
    return default;
}
