function varargout = snpm_get_defaults(varargin)
    % Get or set one of SnPM's defaults or of ours, whichever snpm_defaults.m comes first on the path.
    [varargout{1:double(nargin == 1)}] = snpm_rapidpt_hook('snpm_get_defaults', varargin{:});
end
