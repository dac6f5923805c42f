function varargout = snpm_get_defaults(varargin)
    % Get or set one of SnPM's defaults or of ours, where an argument is a "string", which @char does not catch.
    [varargout{1:double(nargin == 1)}] = snpm_rapidpt_hook('snpm_get_defaults', varargin{:});
end
