using Microsoft.AspNetCore.Authentication;
using Microsoft.AspNetCore.Authentication.JwtBearer;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.IdentityModel.Tokens;

namespace ApiKeyGateway.AspNetCore;

/// <summary>Authenticates a request by the identity that the gateway has signed.</summary>
public static class GatewayIdentity
{
    /// <summary>The name of the authentication scheme.</summary>
    public const string Scheme = "GatewayIdentity";

    private const string Header = "X-Gateway-Identity";

    /// <summary>Adds the scheme <see cref="Scheme"/>, and the services of authorization.</summary>
    /// <param name="builder">What <c>AddAuthentication</c> returns.</param>
    /// <param name="authority">The URL of the gateway's Internal listener, such as <c>http://localhost:8082</c>. Its public keys are read from there.</param>
    /// <param name="audience">The id of this backend's cluster in the gateway's settings.</param>
    /// <returns>The same builder.</returns>
    /// <exception cref="ArgumentException">The authority is not an HTTP URL, or the audience is blank.</exception>
    public static AuthenticationBuilder AddGatewayIdentity(this AuthenticationBuilder builder, string authority, string audience)
    {
        ArgumentNullException.ThrowIfNull(builder);
        ArgumentException.ThrowIfNullOrWhiteSpace(audience);
        if (!Uri.TryCreate(authority, UriKind.Absolute, out var url) || url.Scheme is not ("http" or "https"))
        {
            throw new ArgumentException("Give the URL of the gateway's Internal listener, such as http://localhost:8082.", nameof(authority));
        }

        builder.Services.AddAuthorization();
        return builder.AddJwtBearer(Scheme, options =>
        {
            options.Authority = authority;
            options.RequireHttpsMetadata = url.Scheme == "https";
            options.MapInboundClaims = false;
            options.Events = new JwtBearerEvents { OnMessageReceived = ReadHeader };

            // By default a new signing key could go unseen for twelve hours, and an old one be believed as long.
            options.AutomaticRefreshInterval = TimeSpan.FromMinutes(5);
            options.RefreshInterval = TimeSpan.FromSeconds(5);
            options.TokenValidationParameters = new TokenValidationParameters
            {
                AuthenticationType = Scheme,
                ValidAudience = audience,
                ValidAlgorithms = [SecurityAlgorithms.EcdsaSha256],
                NameClaimType = "name",

                // An identity lives two minutes, to which the default would add five.
                ClockSkew = TimeSpan.FromSeconds(30),
            };
        });
    }

    private static Task ReadHeader(MessageReceivedContext context)
    {
        if (context.Request.Headers[Header] is [{ Length: > 0 } token])
        {
            context.Token = token;
        }
        else
        {
            // Or the handler would go on to the Authorization header, which is the client's own.
            context.NoResult();
        }

        return Task.CompletedTask;
    }
}
