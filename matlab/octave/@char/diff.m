function steps = diff(letters, varargin)
    % SnPM's paired design takes differences of text, as MATLAB allows and Octave does not.
    steps = diff(double(letters), varargin{:});
end
